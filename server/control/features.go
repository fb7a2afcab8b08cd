package control

import "slices"

// Feature names something that a server can do and an older one cannot. A cache mixes versions in
// every rollout, so nobody uses a feature on a server that does not list it in [Status.Features].
// A name is never reused, and each is declared beside the messages that it covers.
type Feature string

// FeatureMemcachedTLS covers the setting memcached-tls, which has no message.
const FeatureMemcachedTLS Feature = "memcached-tls"

// Supports reports whether the server has the feature.
func (s Status) Supports(feature Feature) bool { return slices.Contains(s.Features, feature) }
