apiVersion: v1
kind: Service
metadata:
  name: display
spec:
  selector: {app.kubernetes.io/name: scanweave-display}
  # After a restart, callers keep trying. They need not wait for a probe as well.
  publishNotReadyAddresses: true
  ports: [{name: viewer, port: 7480}]
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: display
spec:
  serviceName: display
  replicas: 1
  selector:
    matchLabels: {app.kubernetes.io/name: scanweave-display}
  template:
    metadata:
      labels: {app.kubernetes.io/name: scanweave-display}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext: {runAsNonRoot: true, fsGroup: 65532, seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: display
          image: scanweave
          command: [scanweave-display]
          envFrom: [configMapRef: {name: scanweave-settings}]
          # As `kubectl port-forward` serves it. Behind an Ingress, give that address.
          env: [{name: SCANWEAVE_HTTP_URL, value: "http://127.0.0.1:7480/"}]
          ports:
            - {name: grpc, containerPort: 7400}
            - {name: metrics, containerPort: 7490}
            - {name: viewer, containerPort: 7480}
          # Kubernetes' own gRPC probes cannot speak TLS.
          startupProbe: {exec: {command: [scanweave, health]}, periodSeconds: 2, timeoutSeconds: 10, failureThreshold: 150}
          livenessProbe: {exec: {command: [scanweave, health]}, timeoutSeconds: 10}
          readinessProbe: {exec: {command: [scanweave, health, --ready]}, periodSeconds: 5, timeoutSeconds: 10}
          resources:
            # Frames and files may take half of the limit. With no limit on its CPUs, it has a thread
            # for each of its node's cores, up to 16.
            requests: {cpu: "2", memory: 4Gi}
            limits: {memory: 8Gi}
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
        # A little over the --spool limit.
        resources: {requests: {storage: 24Gi}}
