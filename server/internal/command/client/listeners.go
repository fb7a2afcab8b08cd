package client

import "github.com/dragonflycache/dragonflycache/server/internal/engine/exec"

// The names of a server's listeners. They travel with a forwarded client, so they never change.
const (
	// MainListener is always this server.
	MainListener = "main"
	// PrimaryListener is the port that the primary Service leads to. Its clients follow the primary role.
	PrimaryListener = "primary"
	// ClusterPodListener and ClusterPrimaryListener are those two for Redis Cluster clients.
	ClusterPodListener     = "cluster-pod"
	ClusterPrimaryListener = "cluster"
)

// SpeaksCluster reports whether a session came in on a port for Redis Cluster clients.
func SpeaksCluster(s *exec.Session) bool {
	return s.Listener == ClusterPrimaryListener || s.Listener == ClusterPodListener
}

// ServerMode is what HELLO and INFO call the server to a client.
func ServerMode(speaksCluster bool) string {
	if speaksCluster {
		return "cluster"
	}
	return "standalone"
}
