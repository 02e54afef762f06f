apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - redis.yaml
  - tacita.yaml
images:
  # Build the Dockerfile, push it, and name it here.
  - name: tacita
    newName: registry.example.com/tacita
    newTag: 0.1.0
