package resources

import (
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strconv"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/server/control"
)

// Keys of the cache's Secrets.
const (
	PasswordKey = "password"
	URIKey      = "uri"
	TokenKey    = "token"
)

// URI returns what a client needs to reach host with the password, which may be empty.
func URI(host, password string) string {
	uri := url.URL{Scheme: "redis", Host: host}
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
func Settings(cache *v1alpha1.DragonflyCache, maxMemory int64, passwords []string) control.Settings {
	spec := cache.Spec
	values := []control.Setting{
		{Name: "cache_mode", Value: strconv.FormatBool(spec.CacheMode == nil || *spec.CacheMode), Field: "spec.cacheMode"},
		{Name: "maxmemory", Value: strconv.FormatInt(maxMemory, 10), Field: "spec.maxMemory"},
	}
	if spec.Persistence != nil {
		values = append(values, control.Setting{Name: "snapshot_cron", Value: spec.Persistence.Schedule, Field: "spec.persistence.schedule"})
	}
	for _, name := range slices.Sorted(maps.Keys(spec.Config)) {
		values = append(values, control.Setting{Name: name, Value: spec.Config[name], Field: "spec.config"})
	}
	settings := control.Settings{Values: values, Passwords: passwords}
	settings.Revision = Digest([]any{cache.UID, settings})
	return settings
}
