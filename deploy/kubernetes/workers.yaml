# Runs the workers of one simulator. Copy this file for each of your simulators, and give it an image
# that contains the solver.
# There is no `replicas`, so that applying the file again does not undo `kubectl scale`.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: shaft
spec:
  selector:
    matchLabels: { app.kubernetes.io/name: saea-worker, app.kubernetes.io/instance: shaft }
  template:
    metadata:
      labels: { app.kubernetes.io/name: saea-worker, app.kubernetes.io/instance: shaft }
      annotations:
        # An autoscaler must not evict a worker, because that can lose hours of simulation.
        cluster-autoscaler.kubernetes.io/safe-to-evict: "false"
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: { type: RuntimeDefault }
      containers:
        # The worker needs no probe. It keeps retrying while the coordinators are down. If it hangs,
        # its leases expire and other workers get its points.
        - name: worker
          image: saea
          command:
            - saea-worker
            - --simulator=shaft
            - --spool=/var/spool/saea/spool
            - --keep-in=/var/spool/saea/kept
          env:
            - { name: SAEA_SERVER, value: "https://saea-0.saea:50051,https://saea-1.saea:50051" }
            - { name: SAEA_TOKEN_FILE, value: /run/saea/worker/token }
            - { name: SAEA_TLS_CA, value: /run/saea/worker/ca.pem }
            - { name: SAEA_LOG_FORMAT, value: json }
          resources:
            requests: { cpu: "1", memory: 256Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: spool, mountPath: /var/spool/saea }
            - { name: tmp, mountPath: /tmp }
            - { name: worker, mountPath: /run/saea/worker, readOnly: true }
      volumes:
        # The spool survives a crash of the container, but it is deleted with the pod.
        - { name: spool, emptyDir: {} }
        - { name: tmp, emptyDir: {} }
        - { name: worker, secret: { secretName: saea-worker } }
