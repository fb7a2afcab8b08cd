//go:build compat

package differential

import (
	"slices"
	"strings"

	"github.com/dragonflycache/dragonflycache/hack/internal/client"
)

// clockSlack is how far two servers' ideas of one relative expiry may lie apart, in seconds.
const clockSlack = 120

// agree compares two replies to c, ignoring only what Redis leaves unspecified.
func agree(c command, want, got client.Value) bool {
	if want.Kind == client.Int && got.Kind == client.Int && want.Int() > 0 && got.Int() > 0 {
		switch c[0] {
		case "TTL", "HTTL", "EXPIRETIME":
			return distance(want, got) <= clockSlack
		case "PTTL", "HPTTL", "PEXPIRETIME":
			return distance(want, got) <= clockSlack*1000
		}
	}
	if (c[0] == "HTTL" || c[0] == "HPTTL") && len(want.Items) > 0 {
		return slices.EqualFunc(want.Items, got.Items, func(want, got client.Value) bool { return agree(c, want, got) })
	}
	return normalise(c, want).String() == normalise(c, got).String()
}

func distance(a, b client.Value) int64 { return max(a.Int()-b.Int(), b.Int()-a.Int()) }

func normalise(c command, v client.Value) client.Value {
	if v.Kind == client.Error || v.Kind == client.Status {
		return v
	}
	if slices.Contains(c, "unspecified") {
		return shape(v)
	}
	switch c[0] {
	case "KEYS", "HKEYS", "HVALS", "SMEMBERS", "SINTER", "SUNION", "SDIFF":
		return v.Sorted(1)
	case "HGETALL":
		return v.Sorted(2)
	case "XINFO":
		return client.StreamState(v)
	case "XPENDING", "XREADGROUP":
		return withoutIdleTimes(v)
	case "GEOSEARCH", "GEORADIUS", "GEORADIUS_RO", "GEORADIUSBYMEMBER", "GEORADIUSBYMEMBER_RO":
		if hasOption(c, "ANY") {
			return shape(v)
		}
		if !hasOption(c, "ASC") && !hasOption(c, "DESC") && !hasOption(c, "COUNT") {
			return v.Sorted(1)
		}
	}
	return v
}

func hasOption(c command, option string) bool {
	return slices.ContainsFunc(c, func(word string) bool { return strings.EqualFold(word, option) })
}

// shape keeps a reply's types and lengths.
func shape(v client.Value) client.Value {
	if v.Kind != client.Error {
		v.Text = "?"
	}
	v.Items = slices.Clone(v.Items)
	for i, item := range v.Items {
		v.Items[i] = shape(item)
	}
	return v
}

// withoutIdleTimes blanks the third of each pending or claimed entry's four items, unless it says that the entry is released.
func withoutIdleTimes(v client.Value) client.Value {
	v.Items = slices.Clone(v.Items)
	for i, item := range v.Items {
		v.Items[i] = withoutIdleTimes(item)
	}
	if len(v.Items) == 4 && v.Items[2].Kind == client.Int && v.Items[2].Text != "-1" {
		v.Items[2].Text = "?"
	}
	return v
}

// flatten lists a reply's scalars, so that RESP2's flat pairs and RESP3's nested ones read alike.
func flatten(v client.Value) []string {
	if v.Nil {
		return nil
	}
	if v.Kind == client.Bulk || v.Kind == client.Double {
		return []string{v.Text}
	}
	var scalars []string
	for _, item := range v.Items {
		scalars = append(scalars, flatten(item)...)
	}
	return scalars
}

// elements joins each run of width scalars.
func elements(v client.Value, width int) []string {
	var all []string
	for run := range slices.Chunk(flatten(v), width) {
		all = append(all, strings.Join(run, " => "))
	}
	return all
}

func distinct(all []string) []string { return slices.Compact(slices.Sorted(slices.Values(all))) }
