# For clients: the pods that are ready.
apiVersion: v1
kind: Service
metadata:
  name: hhcluster
  labels:
    app.kubernetes.io/name: hhcluster
spec:
  selector:
    app.kubernetes.io/name: hhcluster
  ports:
    - {name: http, port: 7400, targetPort: http}
