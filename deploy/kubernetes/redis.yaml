# One Redis server on a persistent volume. To use your own, leave this file out and change TACITA_STORE.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: tacita-redis
spec:
  serviceName: tacita-redis
  replicas: 1
  selector:
    matchLabels: {app: tacita-redis}
  template:
    metadata:
      labels: {app: tacita-redis}
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 999
        fsGroup: 999
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: redis
          image: redis:7.4
          # When full, Redis refuses writes. Half the memory limit leaves room for rewriting its log.
          args: [redis-server, --appendonly, "yes", --appendfsync, always, --maxmemory, 2gb, --maxmemory-policy, noeviction]
          ports:
            - {name: redis, containerPort: 6379}
          livenessProbe:
            tcpSocket: {port: redis}
          readinessProbe:
            exec: {command: [sh, -c, "redis-cli ping | grep -q PONG"]}
            periodSeconds: 5
          resources:
            requests: {cpu: 250m, memory: 2Gi}
            limits: {cpu: "2", memory: 4Gi}
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /data}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 10Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: tacita-redis
spec:
  clusterIP: None
  selector: {app: tacita-redis}
  ports:
    - {name: redis, port: 6379}
---
# This Redis has no password, so only Tacita and pods labelled as its producers may reach it.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: tacita-redis
spec:
  podSelector:
    matchLabels: {app: tacita-redis}
  ingress:
    - from:
        - podSelector:
            matchLabels: {app: tacita}
        - podSelector:
            matchLabels: {tacita-producer: "true"}
      ports:
        - port: redis
