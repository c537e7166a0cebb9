# Each coordinator has its own DNS name: saea-0.saea and saea-1.saea. If one coordinator hangs, a
# worker can then switch to the other without waiting for a probe to fail.
apiVersion: v1
kind: Service
metadata:
  name: saea
spec:
  clusterIP: None
  selector: { app.kubernetes.io/name: saea-server }
  ports:
    - { name: grpc, port: 50051 }
    - { name: https, port: 8080 }
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: saea
spec:
  serviceName: saea
  replicas: 2
  podManagementPolicy: Parallel
  selector:
    matchLabels: { app.kubernetes.io/name: saea-server }
  template:
    metadata:
      labels: { app.kubernetes.io/name: saea-server }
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
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app.kubernetes.io/name: saea-server }
      containers:
        - name: server
          image: saea
          command:
            - saea-server
            - --listen=0.0.0.0:50051
            - --http=0.0.0.0:8080
            - --wait-for-db=5m
            - --tokens=/run/saea/server/tokens
            - --tls-cert=/run/saea/server/cert.pem
            - --tls-key=/run/saea/server/key.pem
          env:
            - { name: SAEA_DB, value: "postgres://saea@postgres/saea" }
            - { name: SAEA_DB_PASSWORD_FILE, value: /run/saea/database/password }
            - { name: SAEA_LOG_FORMAT, value: json }
          ports:
            - { name: grpc, containerPort: 50051 }
            - { name: https, containerPort: 8080 }
          # The coordinator listens only after it has reached and migrated the database.
          startupProbe:
            httpGet: { path: /healthz, port: https, scheme: HTTPS }
            periodSeconds: 2
            failureThreshold: 180
          # This probe does not use /readyz, because a restart does not help when the database is down.
          livenessProbe:
            httpGet: { path: /healthz, port: https, scheme: HTTPS }
            periodSeconds: 10
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /readyz, port: https, scheme: HTTPS }
            periodSeconds: 5
            timeoutSeconds: 3
          resources:
            requests: { cpu: "1", memory: 512Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: server, mountPath: /run/saea/server, readOnly: true }
            - { name: database, mountPath: /run/saea/database, readOnly: true }
      volumes:
        - { name: server, secret: { secretName: saea-server } }
        - { name: database, secret: { secretName: saea-database } }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: saea
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: saea-server }
