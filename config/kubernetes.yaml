# htgate as a sidecar. NOT RUN on a cluster: the tests only serve the config in it and call the probes.
#
#   htgate user add alice --file staff.htpasswd
#   kubectl create secret generic app-users --from-file=staff.htpasswd
#   kubectl apply -f kubernetes.yaml

apiVersion: v1
kind: ConfigMap
metadata:
  name: app-htgate
data:
  htgate.yaml: |
    listen: 8080
    upstream: http://127.0.0.1:3000
    metrics:
      listen: 0.0.0.0:9090
    # Behind an ingress, name its pods' range, or the throttle takes all clients for one.
    # trusted_proxies: 10.244.0.0/16
    realms:
      staff:
        htpasswd: /var/lib/htgate/staff.htpasswd
    routes:
      # For the app's readiness probe. Name a path of your app that reveals nothing.
      - { path: /healthz, methods: GET, require: public }
      - { path: /**, require: valid-user }
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: app
spec:
  selector:
    matchLabels: { app: app }
  template:
    metadata:
      labels: { app: app }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        runAsGroup: 1000
        # Lets that user read the Secret.
        fsGroup: 1000
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: htgate
          # Build the image and push it to a registry of yours.
          image: registry.example.com/htgate:0.3.0
          ports:
            - { name: http, containerPort: 8080 }
            - { name: metrics, containerPort: 9090 }
          # Whole directories: a subPath mount never sees an update.
          volumeMounts:
            - { name: config, mountPath: /etc/htgate, readOnly: true }
            - { name: users, mountPath: /var/lib/htgate, readOnly: true }
          livenessProbe:
            httpGet: { path: /.htgate/health, port: http }
            timeoutSeconds: 3
          readinessProbe:
            httpGet: { path: /ready, port: metrics }
            timeoutSeconds: 3
          # Requests still arrive for a moment after a pod is told to stop. `sleep` needs Kubernetes 1.30.
          lifecycle:
            preStop: { sleep: { seconds: 5 } }
          resources:
            requests: { cpu: 100m, memory: 128Mi }
            limits: { memory: 512Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
        # Your app. It must listen on 127.0.0.1:3000 alone, or other pods can go round htgate.
        - name: app
          image: registry.example.com/app:1.0.0
          # Through htgate, because the kubelet cannot reach the pod's loopback address.
          readinessProbe:
            httpGet: { path: /healthz, port: 8080 }
            timeoutSeconds: 3
          # The app outlasts htgate's pause, and the 8 s that htgate then gives open requests.
          lifecycle:
            preStop: { sleep: { seconds: 14 } }
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
      volumes:
        - name: config
          configMap: { name: app-htgate }
        - name: users
          # 0440, in decimal.
          secret: { secretName: app-users, defaultMode: 288 }
---
apiVersion: v1
kind: Service
metadata:
  name: app
spec:
  selector: { app: app }
  ports:
    - { name: http, port: 80, targetPort: http }
