#!/bin/sh
# Builds the Kubernetes manifests, and validates them against their schemas. It needs kubectl and kubernetes-validate.
set -eu
work=$(mktemp -d)
trap 'rm -r "$work"' EXIT
cp "$(dirname "$0")"/kubernetes/*.yaml "$work"
echo only-for-this-check >"$work/token"
kubectl kustomize "$work" >"$work/all.yaml"
kubernetes-validate --strict "$work/all.yaml"
