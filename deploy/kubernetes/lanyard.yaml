# NOT RUN: the project's tests have no cluster. They check the configuration inside the ConfigMap.
#
# Build the image from deploy/container, bring your own PostgreSQL, replace auth.example.org
# and the ingress controller's range, and then:
#   kubectl create secret generic lanyard --from-literal=MASTER_KEY=$(openssl rand -hex 32) --from-literal=DATABASE_URL=postgres://…
#   kubectl apply -f lanyard.yaml
apiVersion: v1
kind: ConfigMap
metadata: {name: lanyard}
data:
  lanyard.yaml: |
    issuer: https://auth.example.org
    listen: :8080
    trusted_proxies: [10.0.0.0/24]
    data_dir: /var/lib/lanyard
    database: ${DATABASE_URL}
    master_key: ${MASTER_KEY}
    log: {format: json}
    identity_providers:
      - {slug: local, name: Username and password, type: local, new_accounts: automatic}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: lanyard}
spec:
  replicas: 2
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  selector:
    matchLabels: {app: lanyard}
  template:
    metadata:
      labels: {app: lanyard}
    spec:
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 60
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app: lanyard}
      containers:
        - name: lanyard
          image: lanyard:local
          ports: [{name: http, containerPort: 8080}]
          envFrom: [{secretRef: {name: lanyard}}]
          # Liveness must not depend on the database, or an outage would restart every node.
          startupProbe: {httpGet: {path: /healthz, port: http}, periodSeconds: 2, failureThreshold: 150}
          livenessProbe: {httpGet: {path: /healthz, port: http}, periodSeconds: 10}
          readinessProbe: {httpGet: {path: /readyz, port: http}, periodSeconds: 2, failureThreshold: 1, timeoutSeconds: 4}
          # A large SAML federation needs far more while its metadata is verified: see docs/providers/saml.md.
          resources:
            requests: {cpu: 100m, memory: 128Mi}
            limits: {memory: 512Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: configuration, mountPath: /etc/lanyard, readOnly: true}
            - {name: temporary, mountPath: /tmp}
      volumes:
        - {name: configuration, configMap: {name: lanyard}}
        - {name: temporary, emptyDir: {}}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: lanyard}
spec:
  minAvailable: 1
  selector:
    matchLabels: {app: lanyard}
---
apiVersion: v1
kind: Service
metadata: {name: lanyard}
spec:
  selector: {app: lanyard}
  ports: [{name: http, port: 80, targetPort: http}]
---
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata: {name: lanyard}
spec:
  tls: [{hosts: [auth.example.org], secretName: lanyard-tls}]
  rules:
    - host: auth.example.org
      http:
        paths:
          - {path: /, pathType: Prefix, backend: {service: {name: lanyard, port: {name: http}}}}
