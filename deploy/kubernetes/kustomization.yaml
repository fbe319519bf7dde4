# kubectl apply -k deploy/kubernetes. It needs KEDA, the image and a secret: see docs/platform.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: greensplit
resources:
  - namespace.yaml
  - kafka.yaml
  - clickhouse.yaml
  - services.yaml
  - autoscaler.yaml
configMapGenerator:
  - name: greensplit
    literals:
      - GREENSPLIT_KAFKA=kafka:9092
      - GREENSPLIT_ARTIFACTS=/var/lib/greensplit
      - GREENSPLIT_CACHE=/var/cache/greensplit
      - GREENSPLIT_LISTEN=0.0.0.0:50051
      - GREENSPLIT_METRICS_LISTEN=0.0.0.0:9100
      - GREENSPLIT_NETWORK=network:50051
      - GREENSPLIT_TRAINING=training:50051
      - GREENSPLIT_OPTIMIZATION=optimization:50051
      - GREENSPLIT_SLOTS=1
      # The network policy in namespace.yaml keeps strangers out. Set a token before you open it.
      - GREENSPLIT_WITHOUT_TOKEN=1
  - name: clickhouse
    files: [clickhouse.xml]
images:
  - name: greensplit
    newName: greensplit # Your registry's name for it.
    newTag: local
  - name: greensplit-training
    newName: greensplit-training
    newTag: local
