apiVersion: v2
name: dfcache-operator
description: The DragonflyCache operator, which runs replicated Redis-compatible caches
type: application
version: 0.1.0-dev
appVersion: dev
kubeVersion: ">=1.31.0-0"
keywords: [cache, redis, memcached, operator]
