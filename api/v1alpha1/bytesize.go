package v1alpha1

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// ByteSize is an amount of memory in Kubernetes' or Redis's spelling, in either case. k, M, G and T
// are powers of 1000; Ki, Mi, Gi, Ti and kb, mb, gb, tb are powers of 1024. A bare m is refused,
// because it means a thousandth to Kubernetes and a million to Redis.
//
// +kubebuilder:validation:MaxLength=24
// +kubebuilder:validation:XValidation:rule="type(self) == int || self.matches('^(?i)[0-9]+([.][0-9]+)? ?([kmgt]i?)?b?$')",message="must be a size such as 512Mi, 1.5Gi, 512mb or 2GB"
// +kubebuilder:validation:XValidation:rule="type(self) == int || !self.matches('^[0-9.]+ ?m$')",messageExpression="self.find('^[0-9.]+') + 'm is ambiguous: m is a thousandth to Kubernetes and a million to Redis; write ' + self.find('^[0-9.]+') + 'Mi'"
// +kubebuilder:validation:XValidation:rule="@sizeInRange",message="must be from 8Mi to 16Ti; a number with no unit is bytes"
type ByteSize string

var byteSizePattern = regexp.MustCompile(`^([0-9]+(?:\.[0-9]+)?) ?(?:([kmgt])(i?))?(b?)$`)

// Bytes returns the size in bytes.
func (s ByteSize) Bytes() (int64, error) {
	parts := byteSizePattern.FindStringSubmatch(strings.ToLower(string(s)))
	if parts == nil || strings.HasSuffix(string(s), "m") {
		return 0, fmt.Errorf("%q is not a size such as 512Mi, 1.5Gi, 512mb or 2GB", s)
	}
	size, err := strconv.ParseFloat(parts[1], 64)
	if err != nil {
		return 0, fmt.Errorf("%q: %w", s, err)
	}
	if prefix := parts[2]; prefix != "" {
		base := 1000.0
		if parts[3]+parts[4] != "" {
			base = 1024
		}
		for range strings.Index("kmgt", prefix) + 1 {
			size *= base
		}
	}
	if size >= 1<<62 {
		return 0, fmt.Errorf("%q is too large", s)
	}
	return int64(size), nil
}
