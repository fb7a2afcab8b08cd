package resources

import (
	"cmp"
	"fmt"
	"maps"
	"net"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/server/control"
)

// Keys of the cache's Secrets.
const (
	PasswordKey = "password"
	URIKey      = "uri"
	TokenKey    = "token"
	ACLKey      = "users.acl"
	CAKey       = "ca.crt"
)

// URI returns what a client needs to reach host with the password, which may be empty.
func URI(cache *v1alpha1.DragonflyCache, host, password string) string {
	uri := url.URL{Scheme: "redis", Host: host}
	if cache.Spec.TLS != nil {
		uri.Scheme = "rediss"
	}
	if password != "" {
		uri.User = url.UserPassword("default", password)
	}
	return uri.String()
}

// PrimaryHost returns the host and port of the primary Service.
func PrimaryHost(cache *v1alpha1.DragonflyCache) string {
	return fmt.Sprintf("%s.%s.svc:%d", cache.Name, cache.Namespace, control.DefaultDataPort)
}

// Settings returns what the operator applies to running servers.
func Settings(cache *v1alpha1.DragonflyCache, maxMemory int64, passwords []string, sourcePassword string) control.Settings {
	spec := cache.Spec
	cacheMode, policy := eviction(&spec)
	// The policy comes after cache_mode, which is a coarser view of it.
	values := []control.Setting{
		{Name: "cache_mode", Value: strconv.FormatBool(cacheMode), Field: "spec.cacheMode"},
		{Name: "maxmemory-policy", Value: policy, Field: "spec.evictionPolicy"},
		{Name: "ttl-jitter", Value: strconv.Itoa(int(spec.TTLJitter)), Field: "spec.ttlJitter"},
		{Name: "maxmemory", Value: strconv.FormatInt(maxMemory, 10), Field: "spec.maxMemory"},
	}
	if spec.Memcached.Enabled {
		required := yesNo(spec.Memcached.Auth != v1alpha1.MemcachedAuthNone)
		values = append(values, control.Setting{Name: "memcached-auth", Value: required, Field: "spec.memcached.auth"})
	}
	if spec.Persistence != nil {
		values = append(values, control.Setting{Name: "snapshot_cron", Value: spec.Persistence.Schedule, Field: "spec.persistence.schedule"})
	}
	for _, name := range slices.Sorted(maps.Keys(spec.Config)) {
		values = append(values, control.Setting{Name: name, Value: spec.Config[name], Field: "spec.config"})
	}
	if policy := AppendFsync(&spec); policy != "" && slices.Contains(cache.Status.Features, string(control.FeatureAppendLog)) {
		const field = "spec.persistence.appendFsync"
		values = append(values,
			control.Setting{Name: "appendfsync", Value: fsyncSettings[policy], Field: field},
			control.Setting{Name: "appendonly", Value: "yes", Field: field},
		)
	}
	settings := control.Settings{Values: values, Passwords: passwords}
	if from := spec.ReplicaOf; from != nil {
		addr := net.JoinHostPort(from.Host, strconv.Itoa(int(from.Port)))
		settings.Source = control.Source{Addr: addr, User: from.User, Password: sourcePassword}
	}
	if delay := spec.Service.RoutingDelay; delay != nil && slices.Contains(cache.Status.Features, string(control.FeatureRoutingDelay)) {
		settings.RoutingDelay = delay.Duration
	}
	settings.Revision = Digest([]any{cache.UID, settings})
	return settings
}

func eviction(spec *v1alpha1.DragonflyCacheSpec) (cacheMode bool, policy string) {
	if spec.CacheMode != nil && !*spec.CacheMode {
		return false, "noeviction"
	}
	return true, cmp.Or(spec.EvictionPolicy, "dash")
}

// Evicts reports whether any key may be evicted, so that clients cannot be relying on one.
func Evicts(spec *v1alpha1.DragonflyCacheSpec) bool {
	_, policy := eviction(spec)
	return policy != "noeviction" && !strings.HasPrefix(policy, "volatile-")
}

// KeepsData reports whether clients may be relying on every key, so that a drain must leave a copy.
func KeepsData(spec *v1alpha1.DragonflyCacheSpec) bool { return !Evicts(spec) || spec.SyncReplicas > 0 }

var fsyncSettings = map[v1alpha1.AppendFsync]string{v1alpha1.AppendFsyncEverySecond: "everysec", v1alpha1.AppendFsyncAlways: "always"}

// AppendFsync returns when the log is to be synced, or "" if there is to be none.
func AppendFsync(spec *v1alpha1.DragonflyCacheSpec) v1alpha1.AppendFsync {
	if spec.Persistence == nil {
		return ""
	}
	return spec.Persistence.AppendFsync
}

// Needs maps each server feature that the spec asks for to the field that does.
func Needs(spec *v1alpha1.DragonflyCacheSpec) map[control.Feature]string {
	needs := map[control.Feature]string{}
	if spec.Service.RoutingDelay != nil {
		needs[control.FeatureRoutingDelay] = "spec.service.routingDelay"
	}
	if spec.ClusterProtocol {
		needs[control.FeatureCluster] = "spec.clusterProtocol"
	}
	if spec.SyncReplicas > 0 {
		needs[control.FeatureSyncReplicas] = "spec.syncReplicas"
	}
	if AppendFsync(spec) != "" {
		needs[control.FeatureAppendLog] = "spec.persistence.appendFsync"
	}
	if hasMemcachedTLS(spec.Memcached) {
		needs[control.FeatureMemcachedTLS] = "spec.memcached.tls"
	}
	return needs
}

func hasMemcachedTLS(memcached v1alpha1.Memcached) bool { return memcached.Enabled && memcached.TLS }

func yesNo(on bool) string {
	if on {
		return "yes"
	}
	return "no"
}
