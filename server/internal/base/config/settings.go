// Package config holds every server setting: their table, their text forms,
// and how a redis.conf, the environment, flags and CONFIG SET change them.
// It reads configuration files and the machine's limits, and acts on nothing:
// other packages read Store.Current or subscribe to changes.
//
// To add a setting, add a field to Settings and a row to a group in table.go.
package config

import (
	"log/slog"
	"math"
	"time"
)

// Settings is one consistent view of the configuration. Those handed out by a
// Store are shared and must not be modified, nor must the slices in them.
type Settings struct {
	// Network.
	Port             int
	Bind             []BindAddress
	UnixSocket       string
	UnixSocketPerm   uint32
	UnixSocketGroup  string
	SourceAddr       string
	AvailabilityZone string
	TCPKeepAlive     time.Duration
	Epoll            bool
	MemcachedAuth    bool
	MetricsPort      int
	MemcachedPort    int
	MemcachedUDPPort int
	// MemcachedShutdown allows the shutdown command on that port.
	MemcachedShutdown bool

	// Clients.
	MaxClients           int
	IdleTimeout          time.Duration
	MaxBulkLen           int64
	QueryBufferLimit     int64
	OutputLimits         OutputLimits
	KeyspaceEvents       Events
	TrackingTableMaxKeys int

	// Access.
	ProtectedMode    bool
	RequirePass      string
	PasswordFile     string
	PasswordOverlap  time.Duration
	ACLFile          string
	Users            string // the user directives, one a line
	Renames          []Rename
	ACLLogMaxLen     int
	ACLPubSubDefault string
	TLS              TLS

	// Memory. After loading, MaxMemory and Threads hold the values in force.
	MaxMemory        int64
	MaxMemoryPolicy  Policy
	MaxMemorySamples int
	LFULogFactor     int
	LFUDecayTime     int
	TTLJitter        int // percent
	TTLJitterMin     time.Duration
	Threads          int
	HashSeed         string
	Databases        int

	// Encodings.
	HashMaxListpackEntries int
	HashMaxListpackValue   int
	SetMaxIntsetEntries    int
	SetMaxListpackEntries  int
	SetMaxListpackValue    int
	ZSetMaxListpackEntries int
	ZSetMaxListpackValue   int
	StreamNodeMaxEntries   int
	StreamNodeMaxBytes     int64
	StreamIdmpDuration     int
	StreamIdmpMaxSize      int
	HLLSparseMaxBytes      int64

	// Snapshots.
	Dir                 string
	DBFilename          string
	Save                []SavePoint
	SnapshotCron        string
	OnSIGTERM, OnSIGINT ShutdownOptions

	dirGiven       bool
	saveOff        bool // save was given as "", which differs from not giving it
	saveOffAtStart bool

	AppendLog AppendLog

	// Replication.
	ReplicaOf       HostPort
	MasterAuth      string
	MasterUser      string
	ReplicaPriority int
	ReplBacklogSize int64
	ReplTimeout     time.Duration
	ReplPingPeriod  time.Duration

	ServeStaleData      bool
	SkipUnsupportedKeys bool
	ReplicaAnnounced    bool
	ReplicaAnnounceIP   string
	ReplicaAnnouncePort int
	MinReplicasToWrite  int
	MinReplicasMaxLag   time.Duration
	MinSyncReplicas     int

	// Scripts.
	BusyReplyThreshold time.Duration
	ScriptMemoryLimit  int64 // see ScriptMemory
	availableMemory    int64 // 0 if unknown

	Managed Managed

	// Diagnostics.
	LogLevel                    slog.Level
	SlowlogSlowerThan           time.Duration // negative turns the slow log off
	SlowlogMaxLen               int
	SlowlogMaxArgs              int
	SlowlogMaxArgBytes          int
	LargeRequests, LargeReplies SizeLog
	LatencyMonitorThreshold     time.Duration

	// inert holds the changed values of settings that have no effect here.
	inert map[string]string
}

// SizeLog holds the settings of the log of large requests, or of large replies.
type SizeLog struct {
	Threshold int // bytes; negative turns the log off
	MaxLen    int
}

// Least is the smallest size that enters the log. No size reaches it while the log is off.
func (l SizeLog) Least() int {
	if l.Threshold < 0 {
		return math.MaxInt
	}
	return l.Threshold
}

// TLS holds the tls-* settings.
type TLS struct {
	Port                          int
	CertFile, KeyFile             string
	ClientCertFile, ClientKeyFile string
	Cluster                       bool // as in Redis, it covers MIGRATE
	CAFile                        string
	AuthClients                   string // yes, no or optional
	Protocols                     string
	Replication                   bool
	Memcached                     bool
	ServerName                    string
}

// Defaults returns the settings of a server given no configuration, except
// that MaxMemory and Threads are 0: only Load looks at the machine.
func Defaults() *Settings {
	s := new(Settings)
	for _, row := range s.table() {
		if err := row.value.parse(row.Default); err != nil {
			panic("config: default of " + row.Name + ": " + err.Error())
		}
	}
	s.inert, s.saveOff = nil, false
	return s
}

// SavesAtExit reports whether the server was given a time for snapshots, or a place that save "" has
// not turned off. The operator gives a place only for spec.persistence, whose promise save cannot undo.
func (s *Settings) SavesAtExit() bool {
	if len(s.Save) > 0 || s.SnapshotCron != "" {
		return true
	}
	hasDir := s.dirGiven || s.Dir != "."
	return hasDir && (!s.saveOff || s.Managed.CacheUID != "")
}

// CacheMode reports whether the server evicts keys when memory is full.
func (s *Settings) CacheMode() bool { return s.MaxMemoryPolicy != NoEviction }

// A Policy is a value of maxmemory-policy.
type Policy string

// The eviction policies.
const (
	NoEviction     Policy = "noeviction"
	Dash           Policy = "dash"
	DashClassic    Policy = "dash-classic"
	AllKeysLRU     Policy = "allkeys-lru"
	AllKeysLFU     Policy = "allkeys-lfu"
	AllKeysLRM     Policy = "allkeys-lrm"
	AllKeysRandom  Policy = "allkeys-random"
	VolatileLRU    Policy = "volatile-lru"
	VolatileLFU    Policy = "volatile-lfu"
	VolatileLRM    Policy = "volatile-lrm"
	VolatileRandom Policy = "volatile-random"
	VolatileTTL    Policy = "volatile-ttl"
)
