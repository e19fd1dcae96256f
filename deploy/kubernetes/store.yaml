# The volume that holds the results. To delete this claim is to delete them.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: distopt-store
spec:
  accessModes: [ReadWriteOnce]  # only the head writes the store
  resources:
    requests:
      storage: 10Gi
