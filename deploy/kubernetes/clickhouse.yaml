apiVersion: v1
kind: Service
metadata:
  name: clickhouse
spec:
  clusterIP: None
  selector: {app: clickhouse}
  ports:
    - {name: native, port: 9000}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: clickhouse
spec:
  serviceName: clickhouse
  selector:
    matchLabels: {app: clickhouse}
  template:
    metadata:
      labels: {app: clickhouse}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 60
      securityContext: {runAsNonRoot: true, runAsUser: 101, runAsGroup: 101, fsGroup: 101}
      volumes:
        - name: settings
          configMap: {name: clickhouse}
      containers:
        - name: clickhouse
          image: clickhouse/clickhouse-server:25.8.33.6
          env:
            - {name: CLICKHOUSE_USER, value: greensplit}
            - name: CLICKHOUSE_PASSWORD
              valueFrom:
                secretKeyRef: {name: greensplit, key: clickhouse-password}
          ports:
            - {name: native, containerPort: 9000}
          readinessProbe:
            httpGet: {path: /ping, port: 8123}
          resources:
            requests: {cpu: 500m, memory: 2Gi}
            limits: {memory: 4Gi}
          volumeMounts:
            - {name: data, mountPath: /var/lib/clickhouse}
            - name: settings
              mountPath: /etc/clickhouse-server/config.d/greensplit.xml
              subPath: clickhouse.xml
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 100Gi}
