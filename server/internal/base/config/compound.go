package config

import (
	"errors"
	"fmt"
	"math"
	"net"
	"slices"
	"strconv"
	"strings"
	"time"
)

// A BindAddress is one word of the bind setting.
type BindAddress struct {
	Host     string // an IP address or a name; * is 0.0.0.0 and ::* is ::
	Optional bool   // skip it if the machine has no such address
}

func (a BindAddress) String() string {
	word := a.Host
	switch word {
	case "0.0.0.0":
		word = "*"
	case "::":
		word = "::*"
	}
	if a.Optional {
		return "-" + word
	}
	return word
}

func bindAddresses(p *[]BindAddress) value {
	return field(p, func(text string) ([]BindAddress, error) {
		var addresses []BindAddress
		for word := range strings.FieldsSeq(strings.ReplaceAll(text, ",", " ")) {
			host, optional := strings.CutPrefix(word, "-")
			host = strings.Trim(host, "[]")
			switch host {
			case "":
				return nil, fmt.Errorf("%q is not an address", word)
			case "*":
				host = "0.0.0.0"
			case "::*":
				host = "::"
			}
			addresses = append(addresses, BindAddress{host, optional})
		}
		return addresses, nil
	}, joinWords).words()
}

func joinWords[T fmt.Stringer](items []T) string {
	words := make([]string, len(items))
	for i, item := range items {
		words[i] = item.String()
	}
	return strings.Join(words, " ")
}

// A HostPort is a server's address. The zero value is no server.
type HostPort struct {
	Host string
	Port int
}

func (a HostPort) String() string {
	if a.Host == "" {
		return ""
	}
	return a.Host + " " + strconv.Itoa(a.Port)
}

func hostPort(p *HostPort) value {
	return field(p, func(text string) (HostPort, error) {
		if text == "" || strings.EqualFold(text, "no one") {
			return HostPort{}, nil
		}
		if strings.ContainsAny(text, "@/") {
			return HostPort{}, errors.New("argument must be a host and a port, not a URL; give a password as masterauth")
		}
		host, port, spaced := strings.Cut(text, " ")
		if !spaced {
			host, port, _ = net.SplitHostPort(text) // both are empty on an error
		}
		number, err := parseInteger(port, 1, math.MaxUint16)
		if host == "" || err != nil {
			return HostPort{}, errors.New("argument must be a host and a port")
		}
		return HostPort{host, number}, nil
	}, HostPort.String).words()
}

// A SavePoint asks for a snapshot once both its figures have been reached
// since the last one.
type SavePoint struct {
	After   time.Duration
	Changes int64
}

func (p SavePoint) String() string { return fmt.Sprint(int64(p.After/time.Second), p.Changes) }

// Clients show these texts, which are Redis's, capitals included.
type redisError string

func (e redisError) Error() string { return string(e) }

func savePoints(p *[]SavePoint, off *bool) value {
	const invalid = redisError("Invalid save parameters")
	return field(p, func(text string) ([]SavePoint, error) {
		var points []SavePoint
		for pair := range slices.Chunk(strings.Fields(text), 2) {
			if len(pair) < 2 {
				return nil, invalid
			}
			var point SavePoint
			if duration(&point.After, time.Second, 1).parse(pair[0]) != nil ||
				integer(&point.Changes, 0, math.MaxInt64).parse(pair[1]) != nil {
				return nil, invalid
			}
			points = append(points, point)
		}
		*off = len(points) == 0
		return points, nil
	}, joinWords).words()
}

// An OutputLimit bounds a client's unsent output. A zero size is no bound.
type OutputLimit struct {
	Hard    int64
	Soft    int64
	SoftFor time.Duration // how long output may stay above Soft
}

func (l OutputLimit) String() string { return fmt.Sprint(l.Hard, l.Soft, int64(l.SoftFor/time.Second)) }

// OutputLimits has a limit for each class of client.
type OutputLimits struct{ Normal, Replica, PubSub OutputLimit }

func (l OutputLimits) String() string {
	return fmt.Sprintf("normal %v slave %v pubsub %v", l.Normal, l.Replica, l.PubSub)
}

// outputLimits changes only the classes named.
func outputLimits(p *OutputLimits) value {
	return field(p, func(text string) (OutputLimits, error) {
		limits := *p
		classes := map[string]*OutputLimit{
			"normal": &limits.Normal, "replica": &limits.Replica, "slave": &limits.Replica, "pubsub": &limits.PubSub,
		}
		for words := range slices.Chunk(strings.Fields(text), 4) {
			if len(words) < 4 {
				return limits, redisError("Wrong number of arguments in buffer limit configuration.")
			}
			limit := classes[strings.ToLower(words[0])]
			if limit == nil {
				return limits, redisError("Invalid client class specified in buffer limit configuration.")
			}
			if size(&limit.Hard, 0).parse(words[1]) != nil || size(&limit.Soft, 0).parse(words[2]) != nil ||
				duration(&limit.SoftFor, time.Second, 0).parse(words[3]) != nil {
				return limits, redisError("Error in hard, soft or soft_seconds setting in buffer limit configuration.")
			}
		}
		return limits, nil
	}, OutputLimits.String).words()
}
