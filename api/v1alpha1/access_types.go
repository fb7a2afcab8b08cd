package v1alpha1

import (
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
)

// Auth says where the password comes from.
//
// +kubebuilder:validation:XValidation:rule="!(has(self.disabled) && self.disabled && has(self.passwordSecret))",message="set disabled or passwordSecret, not both"
type Auth struct {
	// PasswordSecret is your own Secret to take the password from, by default under the key password.
	// A trailing newline is not part of it.
	// +optional
	PasswordSecret *SecretKey `json:"passwordSecret,omitempty"`
	// ACLSecret holds more users, as a Redis ACL file, by default under the key users.acl. It cannot
	// define the user default. Its content is applied without a restart.
	// +optional
	ACLSecret *SecretKey `json:"aclSecret,omitempty"`
	// Disabled lets clients in without a password.
	// +optional
	Disabled bool `json:"disabled,omitempty"`
	// RotationOverlap is how long the previous password still works after the password changes.
	// +kubebuilder:default="10m"
	// +kubebuilder:validation:XValidation:rule="self.matches('^[-+]?(0|(([0-9]+[.]?[0-9]*|[.][0-9]+)(ns|us|µs|μs|ms|s|m|h))+)$') && duration(self) >= duration('0s')",message="must be a duration of 0s or more, with a unit from ms, s, m and h (for a day, write 24h)"
	// +optional
	RotationOverlap *metav1.Duration `json:"rotationOverlap,omitempty"`
}

// TLS names the certificates of a cache.
type TLS struct {
	// SecretName is a kubernetes.io/tls Secret with tls.crt, tls.key and, if it has one, the
	// authority in ca.crt.
	// +kubebuilder:validation:Pattern=`^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$`
	// +kubebuilder:validation:MaxLength=253
	SecretName string `json:"secretName"`
	// ClientCASecret, when set, makes clients present a certificate signed by this authority or by
	// the cache's own. The default key is ca.crt.
	// +optional
	ClientCASecret *SecretKey `json:"clientCASecret,omitempty"`
}

// MemcachedAuthNone lets Memcached clients in without the password.
const MemcachedAuthNone = "None"

// Memcached serves the Memcached protocols.
type Memcached struct {
	// Enabled adds port 11211 to the primary Service. A change restarts the pods one at a time.
	// +optional
	Enabled bool `json:"enabled,omitempty"`
	// Auth is Required (the default) or None. None lets whoever reaches the port read and write
	// database 0, while Redis clients still need the password.
	// +kubebuilder:validation:Enum=Required;None
	// +optional
	Auth string `json:"auth,omitempty"`
	// TLS makes that port take only TLS clients, with the certificates and client checks of spec.tls,
	// which must be set. A change restarts the pods one at a time.
	// +optional
	TLS bool `json:"tls,omitempty"`
}

// SecretKey names one value of a Secret in the cache's namespace.
type SecretKey struct {
	// Name is the Secret's name.
	// +kubebuilder:validation:Pattern=`^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$`
	// +kubebuilder:validation:MaxLength=253
	Name string `json:"name"`
	// Key is the value's key.
	// +optional
	Key string `json:"key,omitempty"`
}
