package v1alpha1

// ReplicaOf names an outside Redis or Valkey to copy from.
type ReplicaOf struct {
	// Host is its name or address. It is reached without TLS.
	// +kubebuilder:validation:Pattern=`^[-.:a-zA-Z0-9]+$`
	// +kubebuilder:validation:MaxLength=253
	Host string `json:"host"`
	// Port is its port.
	// +kubebuilder:default=6379
	// +kubebuilder:validation:Minimum=1
	// +kubebuilder:validation:Maximum=65535
	// +optional
	Port int32 `json:"port,omitempty"`
	// User is the ACL user to log in as, if not the default one.
	// +kubebuilder:validation:MaxLength=253
	// +optional
	User string `json:"user,omitempty"`
	// PasswordSecret holds its password, by default under the key password.
	// +optional
	PasswordSecret *SecretKey `json:"passwordSecret,omitempty"`
}
