# Any two nodes may hold two of a shard's three replicas, however many there are.
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: hhcluster
  labels:
    app.kubernetes.io/name: hhcluster
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: hhcluster
