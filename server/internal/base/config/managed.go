package config

import "math"

// NoPort turns a listener off where 0 means any free port.
const NoPort = -1

// Managed holds the settings with which the operator starts a server.
type Managed struct {
	CacheUID, PodName, NodeName        string
	ControlPort, PrimaryPort           int
	ClusterPrimaryPort, ClusterPodPort int // NoPort if there is none
	ControlToken, BootIDFile           string
}

func (m *Managed) rows() []Setting {
	return []Setting{
		row("cache-uid", "", text(&m.CacheUID),
			"UID of the DragonflyCache that the server belongs to. If set, the server waits for the operator to give it a role.").atStart(),
		row("pod-name", "", text(&m.PodName), "Name of the server's pod.").atStart(),
		row("node-name", "", text(&m.NodeName), "Name of the pod's node.").atStart(),
		row("control-port", "6381", integer(&m.ControlPort, 0, math.MaxUint16),
			"Port for the operator, the cache's other servers and the probes.").atStart(),
		row("primary-port", "6380", integer(&m.PrimaryPort, 0, math.MaxUint16),
			"Port whose clients always reach the primary, wherever it is.").atStart(),
		row("cluster-primary-port", "-1", integer(&m.ClusterPrimaryPort, NoPort, math.MaxUint16),
			"Like primary-port, for Redis Cluster clients. -1 turns it off.").atStart(),
		row("cluster-pod-port", "-1", integer(&m.ClusterPodPort, NoPort, math.MaxUint16),
			"Port on which Redis Cluster clients reach this server itself, to read from a replica. -1 turns it off.").atStart(),
		row("control-token", "", text(&m.ControlToken),
			"The cache's credential for the control port. CONFIG GET does not show it.").atStart().secret(),
		row("boot-id-file", "", text(&m.BootIDFile), "File to which the server writes the random id of this start.").protected(),
	}
}

// ManagedTLS reports whether every port of a managed server, and every link between servers, has TLS.
func (s *Settings) ManagedTLS() bool { return s.Managed.CacheUID != "" && s.TLS.CertFile != "" }
