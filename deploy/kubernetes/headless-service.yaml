# For the nodes: a name for each pod.
apiVersion: v1
kind: Service
metadata:
  name: hhcluster-nodes
  labels:
    app.kubernetes.io/name: hhcluster
spec:
  clusterIP: None
  # No pod is ready until it has found the others by these names.
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: hhcluster
  ports:
    - {name: http, port: 7400, targetPort: http}
    - {name: rpc, port: 7401, targetPort: rpc}
    - {name: gossip, port: 7402, targetPort: gossip}
    - {name: gossip-udp, port: 7402, targetPort: gossip-udp, protocol: UDP}
