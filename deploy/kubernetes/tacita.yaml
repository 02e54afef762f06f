apiVersion: apps/v1
kind: Deployment
metadata:
  name: tacita
spec:
  replicas: 2
  selector:
    matchLabels: {app: tacita}
  template:
    metadata:
      labels: {app: tacita}
    spec:
      # Or the Service below would set TACITA_PORT to its own address in every pod.
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app: tacita}
      containers:
        - name: tacita
          image: tacita
          ports:
            - {name: http, containerPort: 8000}
          env:
            - {name: TACITA_STORE, value: "redis://tacita-redis:6379"}
          envFrom:
            - secretRef: {name: tacita-tokens}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 60
          # Liveness ignores the store: restarting a replica would not bring Redis back.
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          lifecycle:
            # Keeps serving until the Service has stopped sending here.
            preStop:
              exec: {command: [sleep, "5"]}
          resources:
            requests: {cpu: 500m, memory: 1Gi}
            limits: {cpu: "2", memory: 2Gi}
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: cache, mountPath: /data}
      volumes:
        - name: cache
          emptyDir: {}
---
apiVersion: v1
kind: Service
metadata:
  name: tacita
spec:
  selector: {app: tacita}
  ports:
    - {name: http, port: 8000, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: tacita
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app: tacita}
