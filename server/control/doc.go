// Package control is the protocol between the operator and the servers it manages, and between
// those servers: JSON over HTTP, on a port of its own. It holds the messages, a Client, and the
// HTTP half of the server (NewHandler). It imports only the standard library, and is all of
// server/ that the operator imports. The comments on [Server] and its messages are the contract.
//
// # Versions
//
// Paths start with the version, /v1. Within a version fields are only added, a missing field means
// what it meant before it existed, and both sides ignore fields they do not know, so a new operator
// manages old servers. What an old server could not ignore safely is a [Feature].
//
// # Running managed
//
// A server is managed when its cache-uid setting is not empty. Each Env constant is also a flag:
// DFCACHE_CACHE_UID is --cache-uid. The bind setting applies to these listeners, and to those of [EnvClusterPort]:
//
//   - port (6379) is always this pod. Replicas sync from it, and serve reads on it.
//   - primary-port (6380) is what the primary Service targets: "the primary, wherever it is".
//   - control-port (6381) serves this protocol and the probes, from before a snapshot is loaded
//     until the process exits. It never waits behind client commands or scripts to report Status,
//     answer a probe or take a Renewal.
//
// A managed server boots with RoleNone, epoch 0 and a random boot id, and stores none of them. With
// RoleNone it answers client commands with an error that starts with LOADING, and is no source for
// a sync. Protected mode is off. It refuses REPLICAOF, SLAVEOF, FAILOVER (naming
// spec.failover.request), SHUTDOWN (naming pod deletion; but NOSAVE ends a script that
// has become an [Obstacle]) and CONFIG SET of requirepass (spec.auth)
// or of a setting in the last [Settings] (naming [Setting.Field]). If its ACL file cannot be loaded,
// it starts with no user but the default one. With no maxmemory, a snapshot that would outgrow the
// container stops loading until the first [Server.Configure].
//
// # TLS
//
// With tls-cert-file, tls-key-file and tls-ca-cert-file, all three listeners speak only TLS, and
// servers reach each other with it, checking the authority and no host name ([NewTLSTransport]).
// With tls-auth-clients yes, everything but the probes needs a certificate from that authority.
//
// # The primary listener
//
// A serving primary treats connections to primary-port like any other. A replica forwards them to
// its primary, through a tunnel to its control port, holding their commands until that peer is
// serving. With RoleNone, or a lapsed lease, they are closed. None ever gets READONLY.
//
// Connections that were open during a handover keep their user, database, protocol, name, open
// MULTI, subscriptions and blocked command; a WATCH aborts, and tracking clients get a flush. They
// follow every later handover, also one back to this server, without a loop. [RuntimeSharer] covers
// the scripts, users and settings that they rely on.
//
// # The lease
//
// Under a [LeaseRule] other than LeaseNone a primary serves only until Ticket + [Lease.Duration],
// for the newest ticket it was handed back. It checks this before it runs commands and again before
// it writes their replies. When the lease lapses it closes its clients and refuses new commands as
// with RoleNone, but keeps its role, data and replicas; a later renewal resumes service.
//
// Every replica, whole or not, runs this loop every RenewInterval, with that much as each call's
// timeout or one second if that is more:
//
//  1. Get its primary's Status. Unless boot id, epoch and RolePrimary all match, stop here.
//  2. Only then check that its own assignment is still the same (no Fence came in between).
//  3. Send Renew with that Status's ticket and its own node name.
//
// Operator pods do the same when replicas do not, with an uncached read of the cache's status as
// step 2. So once every grantor knows a newer epoch, the old lease ends within its duration.
//
// # Termination
//
// On SIGTERM a server sets [Status.Terminating] and goes on as before. A primary waits until it is
// demoted or fenced, no replica is connected any more, or ReliefWait has passed. Services may still lead
// to it, so a replica then serves and forwards until RoutingDelay after the signal or its demotion,
// whichever is later. Last, it closes its clients between commands, lets connected replicas have the
// rest of the stream, saves a snapshot if it is set up to and its data is whole, and exits with 0.
package control

import "time"

// Version is the protocol version that this package speaks.
const Version = 1

// The environment of a managed server.
const (
	// EnvCacheUID holds the UID of the DragonflyCache, and makes the server managed.
	EnvCacheUID = "DFCACHE_CACHE_UID"
	// EnvPodName holds the name of the server's pod.
	EnvPodName = "DFCACHE_POD_NAME"
	// EnvNodeName holds the name of the pod's node.
	EnvNodeName = "DFCACHE_NODE_NAME"
	// EnvControlPort holds the port of this protocol; the default is DefaultControlPort.
	EnvControlPort = "DFCACHE_CONTROL_PORT"
	// EnvControlToken holds the cache's credential. A managed server does not start without one,
	// and never shows it to clients, CONFIG GET included.
	EnvControlToken = "DFCACHE_CONTROL_TOKEN"
	// EnvPrimaryPort holds the port of the primary listener; the default is DefaultPrimaryPort.
	EnvPrimaryPort = "DFCACHE_PRIMARY_PORT"
	// EnvBootIDFile names a file that the server overwrites with its boot id before it listens; a
	// failure is only logged. In a pod it is the termination log, so that the kubelet's report of
	// a terminated container names the very process that is gone.
	EnvBootIDFile = "DFCACHE_BOOT_ID_FILE"
)

// The ports of a managed server.
const (
	DefaultDataPort    = 6379
	DefaultPrimaryPort = 6380
	DefaultControlPort = 6381
)

// The probes, on the control port. They need no credential.
const (
	// LivePath answers 200 while the process runs.
	LivePath = "/livez"
	// ReadyPath answers 200 when [Status.Ready], else 503.
	ReadyPath = "/readyz"
)

// Fixed timings of a managed server.
const (
	// RenewInterval is how often a replica renews its primary's lease.
	RenewInterval = 250 * time.Millisecond
	// LinkTimeout is how long a replication link may be silent and still count as LinkUp. The
	// primary sends something at least every second, unless it follows a source: then a replica
	// that has reached the offset in the primary's Status does not count the silence.
	LinkTimeout = 3 * time.Second
	// ReliefWait bounds how long a terminating primary waits for a handover.
	ReliefWait = 20 * time.Second
	// RoutingDelay is how long a Service may still lead to a server that has left it.
	RoutingDelay = 2 * time.Second
)
