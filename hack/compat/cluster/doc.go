// Package cluster checks the ports for Redis Cluster clients against a real Redis Cluster, and with real clients.
// Its tests need the compat build tag.
package cluster
