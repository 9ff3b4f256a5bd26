apiVersion: apps/v1
kind: Deployment
metadata:
  name: worker
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: scanweave-worker}
  template:
    metadata:
      labels: {app.kubernetes.io/name: scanweave-worker}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext: {runAsNonRoot: true, fsGroup: 65532, seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: worker
          image: scanweave
          command: [scanweave-worker]
          envFrom: [configMapRef: {name: scanweave-settings}]
          ports:
            - {name: grpc, containerPort: 7400}
            - {name: metrics, containerPort: 7490}
          # Kubernetes' own gRPC probes cannot speak TLS.
          startupProbe: {exec: {command: [scanweave, health]}, periodSeconds: 2, timeoutSeconds: 10, failureThreshold: 150}
          livenessProbe: {exec: {command: [scanweave, health]}, timeoutSeconds: 10}
          readinessProbe: {exec: {command: [scanweave, health, --ready]}, periodSeconds: 5, timeoutSeconds: 10}
          resources:
            # Its threads, its memory for scenes and its cache follow the limits.
            requests: {cpu: "4", memory: 4Gi}
            limits: {cpu: "4", memory: 4Gi}
          securityContext: {allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: {drop: [ALL]}}
          volumeMounts:
            - {name: token, mountPath: /token, readOnly: true}
      volumes:
        - {name: token, secret: {secretName: scanweave-token}}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: worker
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: worker}
  minReplicas: 1
  maxReplicas: 16
  metrics:
    - type: Resource
      resource: {name: cpu, target: {type: Utilization, averageUtilization: 60}}
  behavior:
    # A worker that goes takes its cached scenes with it.
    scaleDown: {stabilizationWindowSeconds: 300}
