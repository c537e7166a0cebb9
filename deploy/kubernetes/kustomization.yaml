# Runs two coordinators, Postgres and workers. See docs/cluster.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: saea

resources:
  - namespace.yaml
  - postgres.yaml
  - coordinators.yaml
  - workers.yaml
  - network.yaml

images:
  # Name the image that you built from the Dockerfile, in a registry that the cluster can reach.
  - name: saea
    newName: saea
    newTag: local

# `saea-server secrets keys --host saea-0.saea,saea-1.saea` generates these files. The key of the
# certificate authority and the users' files stay outside the cluster.
secretGenerator:
  - name: saea-database
    files: [keys/database/password]
  - name: saea-server
    files: [keys/server/tokens, keys/server/cert.pem, keys/server/key.pem]
  - name: saea-worker
    files: [keys/worker/token, keys/worker/ca.pem]
