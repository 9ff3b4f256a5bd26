# scanweave token --new > deploy/kubernetes/token
# kubectl apply -k deploy/kubernetes
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: scanweave
resources: [namespace.yaml, master.yaml, display.yaml, worker.yaml]

# Say here where you have pushed the image.
images:
  - name: scanweave
    newName: registry.example.com/scanweave
    newTag: 0.1.0

secretGenerator:
  - name: scanweave-token
    files: [token]

configMapGenerator:
  - name: scanweave-settings
    literals:
      - SCANWEAVE_MASTER=http://master:7400
      - SCANWEAVE_TOKEN_FILE=/token/token
      - SCANWEAVE_METRICS=0.0.0.0:7490
      - SCANWEAVE_LOG_FORMAT=json
