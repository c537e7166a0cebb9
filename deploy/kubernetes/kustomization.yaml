# Two coordinators, Postgres and workers. See docs/cluster.md.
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
  # The image of the Dockerfile, in a registry that the cluster can reach.
  - name: saea
    newName: saea
    newTag: local

# From `saea-server secrets keys --host saea-0.saea,saea-1.saea`. The authority's key and the
# users' own files stay outside the cluster.
secretGenerator:
  - name: saea-database
    files: [keys/database/password]
  - name: saea-server
    files: [keys/server/tokens, keys/server/cert.pem, keys/server/key.pem]
  - name: saea-worker
    files: [keys/worker/token, keys/worker/ca.pem]
