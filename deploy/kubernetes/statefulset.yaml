apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: hhcluster
  labels:
    app.kubernetes.io/name: hhcluster
spec:
  replicas: 3 # Run hhctl drain before lowering it: see docs/install.md.
  serviceName: hhcluster-nodes
  # One pod alone never gets ready, so they must not wait for each other.
  podManagementPolicy: Parallel
  updateStrategy:
    type: RollingUpdate
  selector:
    matchLabels:
      app.kubernetes.io/name: hhcluster
  template:
    metadata:
      labels:
        app.kubernetes.io/name: hhcluster
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile:
          type: RuntimeDefault
      affinity:
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: kubernetes.io/hostname
                labelSelector:
                  matchLabels:
                    app.kubernetes.io/name: hhcluster
      containers:
        - name: hhnode
          image: hhcluster:local # Push the image of `make image`, and name it here.
          imagePullPolicy: IfNotPresent
          args:
            # The full name is in the pod's /etc/hosts, so it resolves before DNS has it.
            # Change cluster.local if your cluster has another domain.
            - --advertise=$(POD_NAME).hhcluster-nodes.$(POD_NAMESPACE).svc.cluster.local:7400
            # The first three found the cluster together, whatever replicas is above that.
            - --join=hhcluster-0.hhcluster-nodes:7400,hhcluster-1.hhcluster-nodes:7400,hhcluster-2.hhcluster-nodes:7400
            - --secret-file=/etc/hhcluster/secret
            - --admin-token-file=/etc/hhcluster/admin-token
            - --write-token-file=/etc/hhcluster/write-token
            - --read-token-file=/etc/hhcluster/read-token
            - --log-format=json
          env:
            - name: POD_NAME
              valueFrom: {fieldRef: {fieldPath: metadata.name}}
            - name: POD_NAMESPACE
              valueFrom: {fieldRef: {fieldPath: metadata.namespace}}
            - name: HH_TOKEN_FILE # for hhctl in the pod
              value: /etc/hhcluster/admin-token
          ports:
            - {name: http, containerPort: 7400}
            - {name: rpc, containerPort: 7401}
            - {name: gossip, containerPort: 7402}
            - {name: gossip-udp, containerPort: 7402, protocol: UDP}
          # /healthz answers while a node waits for the others or reads its data, so a
          # slow start or a lost majority restarts nothing.
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            # /readyz holds back the next update or eviction until this pod has caught up. This
            # delay also outlasts DNS caches of its old address. Evictions would ignore minReadySeconds.
            initialDelaySeconds: 45
            periodSeconds: 5
            timeoutSeconds: 3
            failureThreshold: 3 # outlasts an election
          # --max-memory is 3/4 of the limit.
          resources:
            requests: {cpu: 500m, memory: 2Gi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: secrets, mountPath: /etc/hhcluster, readOnly: true}
      volumes:
        - name: secrets
          secret:
            secretName: hhcluster
            defaultMode: 288 # 0440
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 10Gi}
