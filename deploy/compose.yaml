# Three nodes, and a fourth on request. See docs/install.md.
#   make image && deploy/secrets.sh && docker compose -f deploy/compose.yaml up -d

x-node: &node
  image: ${IMAGE:-hhcluster:local}
  restart: unless-stopped
  stop_grace_period: 30s
  mem_limit: ${NODE_MEMORY:-2g}
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  secrets: [secret, admin-token, write-token, read-token]
  environment:
    # The first three found the cluster together. Any other node waits for them.
    HH_JOIN: node1:7400,node2:7400,node3:7400
    HH_SECRET_FILE: /run/secrets/secret
    HH_ADMIN_TOKEN_FILE: /run/secrets/admin-token
    HH_WRITE_TOKEN_FILE: /run/secrets/write-token
    HH_READ_TOKEN_FILE: /run/secrets/read-token
    HH_TOKEN_FILE: /run/secrets/admin-token # for hhctl in the container

# A node advertises its name, which outlasts its container's address.
services:
  node1:
    <<: *node
    hostname: node1
    command: ["--advertise=node1:7400"]
    ports: ["127.0.0.1:${NODE1_PORT-7400}:7400"]
    volumes: ["node1:/data"]
  node2:
    <<: *node
    hostname: node2
    command: ["--advertise=node2:7400"]
    ports: ["127.0.0.1:${NODE2_PORT-7410}:7400"]
    volumes: ["node2:/data"]
  node3:
    <<: *node
    hostname: node3
    command: ["--advertise=node3:7400"]
    ports: ["127.0.0.1:${NODE3_PORT-7420}:7400"]
    volumes: ["node3:/data"]
  node4:
    <<: *node
    profiles: [fourth]
    hostname: node4
    command: ["--advertise=node4:7400"]
    ports: ["127.0.0.1:${NODE4_PORT-7430}:7400"]
    volumes: ["node4:/data"]

volumes:
  node1:
  node2:
  node3:
  node4:

secrets:
  secret: {file: ./secrets/secret}
  admin-token: {file: ./secrets/admin-token}
  write-token: {file: ./secrets/write-token}
  read-token: {file: ./secrets/read-token}
