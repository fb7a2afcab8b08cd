package config

import (
	"errors"
	"path/filepath"
	"slices"
	"strings"
)

// lackedRows are the directives for features that we lack and must not pretend to have.
// Each takes only the value that leaves its feature off.
func (s *Settings) lackedRows() []Setting {
	off := func(name, why string) Setting { return row(name, "no", fixedSwitch("no", why), "").atStart() }
	only := func(name, text, why string) Setting { return row(name, text, fixedText(text, why), "").atStart() }
	const ciphers, encrypted = "ciphers cannot be chosen; Go's defaults apply", "encrypted keys are not supported"
	return []Setting{
		off("cluster-enabled", "a server has no cluster mode of its own; under the operator, set spec.clusterProtocol"),
		off("gopher-enabled", "the Gopher protocol is not supported"),
		off("import-mode", "a primary always expires and evicts keys; import as a replica instead"),
		only("client-default-resp", "2", "a connection starts in RESP2; send HELLO 3"),
		only("rdma-port", "0", "RDMA is not supported"),
		only("socket-mark-id", "0", "sockets cannot be marked"),
		only("tls-auth-clients-user", "off", "a certificate does not log a client in; it must send AUTH"),
		only("tls-ca-cert-dir", "", "put the authorities in one file, and set tls-ca-cert-file"),
		only("tls-ciphers", "", ciphers),
		only("tls-ciphersuites", "", ciphers),
		only("tls-key-file-pass", "", encrypted).secret(),
		only("tls-client-key-file-pass", "", encrypted).secret(),
		// Secret, since a module's arguments may hold a password.
		{Name: "loadmodule", Inert: true, AtStart: true, Secret: true, value: bundledModule()},
	}
}

// fixedSwitch is a switch whose other position is a feature that we lack.
func fixedSwitch(position, why string) value {
	return value{
		isSwitch: true,
		parse: func(text string) error {
			on, err := parseBool(text)
			if err == nil && on != (position == "yes") {
				return errors.New(why)
			}
			return err
		},
		format: func() string { return position },
	}
}

func fixedText(only, why string) value {
	return value{
		manyWords: true,
		parse: func(text string) error {
			if !strings.EqualFold(text, only) {
				return errors.New(why)
			}
			return nil
		},
		format: func() string { return only },
	}
}

// bundledModule takes the modules that stock files and charts load whether or not they are used. They only add
// commands and types, whose absence is an error wherever it matters. Any other module might guard access.
func bundledModule() value {
	bundled := []string{
		"redisbloom.so", "redisearch.so", "rejson.so", "redistimeseries.so", "libvalkey_bloom.so", "libsearch.so", "libjson.so",
	}
	return checkedText(new(string), func(text string) error {
		words := strings.Fields(text)
		if len(words) > 0 && !slices.Contains(bundled, filepath.Base(words[0])) {
			return errors.New("modules are not supported")
		}
		return nil
	}).words()
}

// refusal says why a directive or flag of Redis that is no setting cannot be honoured, or "" for other names.
func refusal(name string) string {
	switch normalize(name) {
	case "sentinel":
		return "this server is not a Sentinel, though Redis's Sentinel can manage it"
	case "test-memory", "check-system":
		return "this server has no tests of the machine"
	}
	return ""
}
