apiVersion: apps/v1
kind: Deployment
metadata:
  name: dfcache-operator
  labels:
    app.kubernetes.io/name: dfcache-operator
spec:
  replicas: 2
  selector:
    matchLabels:
      app.kubernetes.io/name: dfcache-operator
  template:
    metadata:
      labels:
        # The NetworkPolicy of a cache admits the operator by this label.
        app.kubernetes.io/name: dfcache-operator
    spec:
      serviceAccountName: dfcache-operator
      terminationGracePeriodSeconds: 10
      securityContext:
        runAsNonRoot: true
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: DoNotSchedule
          nodeTaintsPolicy: Honor
          matchLabelKeys: [pod-template-hash]
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: dfcache-operator
      containers:
        - name: operator
          image: localhost/dragonflycache:dev
          command: [/usr/local/bin/dfcache-operator]
          args: [--leader-elect]
          env:
            - name: POD_NAME
              valueFrom:
                fieldRef:
                  fieldPath: metadata.name
            - name: POD_NAMESPACE
              valueFrom:
                fieldRef:
                  fieldPath: metadata.namespace
          ports:
            - name: metrics
              containerPort: 8080
            - name: probes
              containerPort: 8081
          livenessProbe:
            httpGet:
              path: /healthz
              port: probes
            timeoutSeconds: 5
          readinessProbe:
            httpGet:
              path: /readyz
              port: probes
            periodSeconds: 2
            timeoutSeconds: 5
          resources:
            requests:
              cpu: 100m
              memory: 128Mi
            limits:
              memory: 512Mi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
