# Merged into every Deployment.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: any
spec:
  template:
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 20
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: { type: RuntimeDefault }
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app.kubernetes.io/name: n1stream }
          matchLabelKeys: [app.kubernetes.io/component]
      # The image's kernels go to a writable folder, where those for another processor can join them.
      initContainers:
        - name: kernels
          image: n1stream
          command: [cp, -R, /var/cache/n1stream/., /kernels]
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          resources:
            requests: { cpu: 100m, memory: 64Mi }
            limits: { cpu: "1", memory: 64Mi }
          volumeMounts:
            - { name: kernels, mountPath: /kernels }
      containers:
        - name: n1
          image: n1stream
          envFrom:
            - configMapRef: { name: n1stream-environment }
          ports:
            - { name: http, containerPort: 8080 }
          # The port opens once the grids are loaded and the engine is compiled.
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 150
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 5
            timeoutSeconds: 3
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 10
            timeoutSeconds: 5
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: configuration, mountPath: /etc/n1stream, readOnly: true }
            - { name: secrets, mountPath: /run/n1stream, readOnly: true }
            - { name: kernels, mountPath: /var/cache/n1stream }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - name: configuration
          configMap: { name: n1stream }
        - name: kernels
          emptyDir: { sizeLimit: 256Mi }
        - name: tmp
          emptyDir: { sizeLimit: 256Mi }
