# One study on a cluster of its own, for KubeRay 1.6 or later. Its pods are deleted at the end, so
# results go to a bucket and runs to an MLflow server, if you have one. Set the image and the bucket:
#     kubectl create configmap probewise-study --from-file=my-study/
#     kubectl create secret generic probewise-store --from-env-file=aws.env
#     kubectl create secret generic probewise-tracking --from-literal=MLFLOW_TRACKING_URI=https://...
#     kubectl apply -f infra/rayjob.yaml
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: probewise
spec:
  entrypoint: probewise run /study/study.toml --out s3://my-bucket/my-study
  backoffLimit: 2 # each retry gets a new cluster, and resumes from the bucket
  shutdownAfterJobFinishes: true
  ttlSecondsAfterFinished: 600
  rayClusterSpec:
    rayVersion: 2.61.0
    authOptions:
      mode: token
    headGroupSpec:
      serviceType: ClusterIP
      rayStartParams:
        num-cpus: "0"
      template:
        spec: &pod
          automountServiceAccountToken: false
          securityContext:
            runAsNonRoot: true
          containers:
            - name: ray
              image: probewise:0.1.0
              envFrom:
                - secretRef:
                    name: probewise-store
                - secretRef:
                    name: probewise-tracking
                    optional: true
              resources:
                requests: { cpu: "2", memory: 6Gi }
                limits: { cpu: "2", memory: 6Gi }
              securityContext:
                allowPrivilegeEscalation: false
              volumeMounts:
                - { name: study, mountPath: /study, readOnly: true }
          volumes:
            - name: study
              configMap:
                name: probewise-study
    workerGroupSpecs:
      - groupName: workers
        replicas: 4
        minReplicas: 4
        maxReplicas: 4
        rayStartParams: {}
        template:
          spec: *pod
