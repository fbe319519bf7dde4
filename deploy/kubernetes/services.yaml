# One List, so that the deployments can share their settings through anchors.
apiVersion: v1
kind: List
items:
  - apiVersion: v1
    kind: PersistentVolumeClaim
    metadata:
      name: artifacts
    spec:
      accessModes: [ReadWriteMany]
      resources:
        requests: {storage: 20Gi}

  - apiVersion: v1
    kind: Service
    metadata:
      name: api
    spec:
      selector: {app: api}
      ports:
        - {name: grpc, port: 50051, appProtocol: grpc}

  - apiVersion: apps/v1
    kind: Deployment
    metadata:
      name: api
    spec:
      replicas: 2
      selector:
        matchLabels: {app: api}
      template:
        metadata:
          labels: {app: api}
        spec:
          automountServiceAccountToken: false
          enableServiceLinks: false
          securityContext: &pod-security
            runAsNonRoot: true
            fsGroup: 10001
            seccompProfile: {type: RuntimeDefault}
          volumes: &volumes
            - name: artifacts
              persistentVolumeClaim: {claimName: artifacts}
            - {name: cache, emptyDir: {}}
            - {name: tmp, emptyDir: {}}
          containers:
            - &container
              name: service
              image: greensplit
              args: [greensplit, serve, api]
              envFrom:
                - configMapRef: {name: greensplit}
              env:
                - &password
                  name: CLICKHOUSE_PASSWORD
                  valueFrom:
                    secretKeyRef: {name: greensplit, key: clickhouse-password}
                - &clickhouse
                  name: GREENSPLIT_CLICKHOUSE
                  value: clickhouse://greensplit:$(CLICKHOUSE_PASSWORD)@clickhouse:9000/greensplit
                - &token
                  name: GREENSPLIT_TOKEN
                  valueFrom:
                    secretKeyRef: {name: greensplit, key: token, optional: true}
              ports:
                - {name: grpc, containerPort: 50051}
                - {name: metrics, containerPort: 9100}
              readinessProbe:
                grpc: {port: 50051}
                timeoutSeconds: 5
              # Not the health call: a service that waits for Kafka gains nothing from a restart.
              livenessProbe:
                httpGet: {path: /metrics, port: metrics}
                initialDelaySeconds: 60
                timeoutSeconds: 10
              resources:
                requests: {cpu: 250m, memory: 512Mi}
                limits: {memory: 2Gi}
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities: {drop: [ALL]}
              volumeMounts:
                - {name: artifacts, mountPath: /var/lib/greensplit}
                - {name: cache, mountPath: /var/cache/greensplit}
                - {name: tmp, mountPath: /tmp}

  - apiVersion: apps/v1
    kind: Deployment
    metadata:
      name: simulation
    spec:
      # autoscaler.yaml sets the replicas.
      selector:
        matchLabels: {app: simulation}
      template:
        metadata:
          labels: {app: simulation}
        spec:
          automountServiceAccountToken: false
          enableServiceLinks: false
          securityContext: *pod-security
          volumes: *volumes
          containers:
            - <<: *container
              args: [greensplit, serve, simulation]
              resources:
                requests: {cpu: "1", memory: 1Gi}
                limits: {memory: 4Gi}

  - apiVersion: apps/v1
    kind: Deployment
    metadata:
      name: inference
    spec:
      replicas: 2
      selector:
        matchLabels: {app: inference}
      template:
        metadata:
          labels: {app: inference}
        spec:
          automountServiceAccountToken: false
          enableServiceLinks: false
          securityContext: *pod-security
          volumes: *volumes
          containers:
            - <<: *container
              args: [greensplit, serve, inference]

  - apiVersion: apps/v1
    kind: Deployment
    metadata:
      name: recorder
    spec:
      replicas: 1
      selector:
        matchLabels: {app: recorder}
      template:
        metadata:
          labels: {app: recorder}
        spec:
          automountServiceAccountToken: false
          enableServiceLinks: false
          securityContext: *pod-security
          volumes: *volumes
          containers:
            - <<: *container
              args: [greensplit, serve, recorder]

  # Headless, so that the API sees every replica and spreads its calls.
  - apiVersion: v1
    kind: Service
    metadata:
      name: network
    spec:
      clusterIP: None
      selector: {app: network}
      ports:
        - {name: grpc, port: 50051, appProtocol: grpc}

  - apiVersion: apps/v1
    kind: Deployment
    metadata:
      name: network
    spec:
      replicas: 1
      selector:
        matchLabels: {app: network}
      template:
        metadata:
          labels: {app: network}
        spec:
          automountServiceAccountToken: false
          enableServiceLinks: false
          securityContext: *pod-security
          volumes: *volumes
          containers:
            - <<: *container
              args: [greensplit, serve, network]
              resources:
                requests: {cpu: 500m, memory: 1Gi}
                limits: {memory: 4Gi}

  - apiVersion: v1
    kind: Service
    metadata:
      name: training
    spec:
      clusterIP: None
      selector: {app: training}
      ports:
        - {name: grpc, port: 50051, appProtocol: grpc}

  - apiVersion: apps/v1
    kind: Deployment
    metadata:
      name: training
    spec:
      replicas: 1
      selector:
        matchLabels: {app: training}
      template:
        metadata:
          labels: {app: training}
        spec:
          automountServiceAccountToken: false
          enableServiceLinks: false
          securityContext: *pod-security
          volumes: *volumes
          containers:
            - <<: *container
              image: greensplit-training
              args: [greensplit, serve, training]
              resources:
                requests: {cpu: "1", memory: 2Gi}
                limits: {memory: 8Gi}

  - apiVersion: v1
    kind: Service
    metadata:
      name: optimization
    spec:
      clusterIP: None
      selector: {app: optimization}
      ports:
        - {name: grpc, port: 50051, appProtocol: grpc}

  - apiVersion: apps/v1
    kind: Deployment
    metadata:
      name: optimization
    spec:
      replicas: 1
      selector:
        matchLabels: {app: optimization}
      template:
        metadata:
          labels: {app: optimization}
        spec:
          automountServiceAccountToken: false
          enableServiceLinks: false
          securityContext: *pod-security
          volumes: *volumes
          containers:
            - <<: *container
              args: [greensplit, serve, optimization]
              resources:
                requests: {cpu: "1", memory: 1Gi}
                limits: {memory: 4Gi}

  - apiVersion: v1
    kind: Service
    metadata:
      name: dashboard
    spec:
      selector: {app: dashboard}
      ports:
        - {name: http, port: 8501}

  - apiVersion: apps/v1
    kind: Deployment
    metadata:
      name: dashboard
    spec:
      # A browser's session, with its uploads and downloads, lives in one process.
      replicas: 1
      selector:
        matchLabels: {app: dashboard}
      template:
        metadata:
          labels: {app: dashboard}
        spec:
          automountServiceAccountToken: false
          enableServiceLinks: false
          securityContext: *pod-security
          volumes: *volumes
          containers:
            - <<: *container
              args: [greensplit, serve, dashboard]
              env:
                - *password
                - *clickhouse
                - *token
                - {name: GREENSPLIT_LISTEN, value: "0.0.0.0:8501"}
                - {name: GREENSPLIT_API, value: "api:50051"}
              ports:
                - {name: http, containerPort: 8501}
              readinessProbe:
                httpGet: {path: /_stcore/health, port: http}
                timeoutSeconds: 5
              livenessProbe:
                httpGet: {path: /_stcore/health, port: http}
                initialDelaySeconds: 60
                timeoutSeconds: 10
              resources:
                requests: {cpu: 250m, memory: 1Gi}
                limits: {memory: 4Gi}
