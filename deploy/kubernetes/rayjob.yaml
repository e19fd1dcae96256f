# Runs study.toml on a Ray cluster of its own, with a worker group for each fidelity.
# Its store is on the volume of store.yaml, which stays when this file's objects are deleted.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: distopt-filter
spec:
  entrypoint: distopt run /home/distopt/study.toml --store /store/filter --address auto
  backoffLimit: 3  # each retry gets a new cluster, and resumes from the store
  shutdownAfterJobFinishes: true
  ttlSecondsAfterFinished: 600
  rayClusterSpec:
    rayVersion: "2.61.0"
    authOptions:
      mode: token  # KubeRay makes a secret, and gives it to every pod
    enableInTreeAutoscaling: true
    headGroupSpec:
      serviceType: ClusterIP  # never expose it: Ray runs any code that it is sent
      rayStartParams:
        num-cpus: "0"  # no simulation runs beside the coordinator
      template:
        spec:
          securityContext:
            fsGroup: 1000
          containers:
            - name: ray-head
              image: &image REGISTRY/distopt-filter:1
              resources:
                limits: {cpu: "2", memory: 4Gi}
              volumeMounts:
                - {name: store, mountPath: /store}
          volumes:
            - name: store
              persistentVolumeClaim:
                claimName: distopt-store
    workerGroupSpecs:
      # A group offers a resource by its fidelity's name, which study.toml asks for.
      - groupName: sweep
        replicas: 1
        minReplicas: 0  # its pod goes while this cheap level rests
        maxReplicas: 1
        rayStartParams:
          resources: '"{\"sweep\": 2}"'
        template:
          spec:
            containers:
              - name: ray-worker
                image: *image
                resources:
                  limits: {cpu: "2", memory: 2Gi}
      - groupName: tolerances
        replicas: 1
        minReplicas: 1
        maxReplicas: 4
        rayStartParams:
          resources: '"{\"tolerances\": 2}"'
        template:
          spec:
            containers:
              - name: ray-worker
                image: *image
                resources:
                  limits: {cpu: "2", memory: 4Gi}
