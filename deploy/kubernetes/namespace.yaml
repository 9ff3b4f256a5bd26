apiVersion: v1
kind: Namespace
metadata:
  name: scanweave
  labels:
    pod-security.kubernetes.io/enforce: restricted
