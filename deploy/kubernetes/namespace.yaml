apiVersion: v1
kind: Namespace
metadata:
  name: saea
  labels:
    pod-security.kubernetes.io/enforce: restricted
