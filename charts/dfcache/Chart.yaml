apiVersion: v2
name: dfcache
description: One DragonflyCache. Install the dfcache-operator chart first.
type: application
version: 0.1.0-dev
appVersion: dev
kubeVersion: ">=1.31.0-0"
keywords: [cache, redis, memcached]
