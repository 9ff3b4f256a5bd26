apiVersion: v1
kind: Service
metadata:
  name: master
spec:
  selector: {app.kubernetes.io/name: scanweave-master}
  # After a restart, callers keep trying. They need not wait for a probe as well.
  publishNotReadyAddresses: true
  ports: [{name: grpc, port: 7400}]
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: master
spec:
  serviceName: master
  replicas: 1
  selector:
    matchLabels: {app.kubernetes.io/name: scanweave-master}
  template:
    metadata:
      labels: {app.kubernetes.io/name: scanweave-master}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext: {runAsNonRoot: true, fsGroup: 65532, seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: master
          image: scanweave
          command: [scanweave-master]
          envFrom: [configMapRef: {name: scanweave-settings}]
          ports:
            - {name: grpc, containerPort: 7400}
            - {name: metrics, containerPort: 7490}
          # Kubernetes' own gRPC probes cannot speak TLS.
          startupProbe: {exec: {command: [scanweave, health]}, periodSeconds: 2, timeoutSeconds: 10, failureThreshold: 150}
          livenessProbe: {exec: {command: [scanweave, health]}, timeoutSeconds: 10}
          readinessProbe: {exec: {command: [scanweave, health, --ready]}, periodSeconds: 5, timeoutSeconds: 10}
          resources:
            # Frames and files may take half of the limit.
            requests: {cpu: 500m, memory: 2Gi}
            limits: {memory: 4Gi}
          securityContext: {allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: {drop: [ALL]}}
          volumeMounts:
            - {name: token, mountPath: /token, readOnly: true}
            - {name: data, mountPath: /data}
      volumes:
        - {name: token, secret: {secretName: scanweave-token}}
  volumeClaimTemplates:
    - metadata: {name: data}
      spec:
        accessModes: [ReadWriteOnce]
        # A little over the --store limit.
        resources: {requests: {storage: 24Gi}}
