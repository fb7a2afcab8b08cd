package client

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// Contents describes every key of the selected database (type, value and expiry time) in a form that is equal
// on two servers that hold the same data. The connection must speak RESP2.
func (c *Conn) Contents() (map[string]string, error) {
	keys, err := c.Do("KEYS", "*")
	if err != nil {
		return nil, err
	}
	contents := map[string]string{}
	for batch := range slices.Chunk(keys.Strings(), 256) {
		if err := c.describe(batch, contents); err != nil {
			return nil, err
		}
	}
	return contents, nil
}

func (c *Conn) describe(keys []string, into map[string]string) error {
	var commands [][]string
	for _, key := range keys {
		commands = append(commands, []string{"TYPE", key}, []string{"PEXPIRETIME", key})
	}
	heads, err := c.Pipeline(commands...)
	if err != nil {
		return err
	}
	commands = commands[:0]
	for i, key := range keys {
		commands = append(commands, readWhole(heads[2*i].Text, key))
	}
	values, err := c.Pipeline(commands...)
	if err != nil {
		return err
	}
	for i, key := range keys {
		kind, value := heads[2*i].Text, values[i]
		switch kind {
		case "hash":
			value, err = c.withFieldTimes(key, value.Sorted(2))
			if err != nil {
				return err
			}
		case "set":
			value = value.Sorted(1)
		case "stream":
			value = StreamState(value)
		}
		into[key] = fmt.Sprintf("%s, expires %s: %s", kind, heads[2*i+1].Text, value)
	}
	return nil
}

// withFieldTimes adds its expiry time to each field that has one. A server without field TTLs replies with an error.
func (c *Conn) withFieldTimes(key string, hash Value) (Value, error) {
	command := []string{"HPEXPIRETIME", key, "FIELDS", strconv.Itoa(len(hash.Items) / 2)}
	for pair := range slices.Chunk(hash.Items, 2) {
		command = append(command, pair[0].Text)
	}
	replies, err := c.Pipeline(command)
	if err != nil {
		return hash, err
	}
	for i, at := range replies[0].Items {
		if at.Int() > 0 {
			hash.Items[2*i].Text += ", expires " + at.Text
		}
	}
	return hash, nil
}

func readWhole(kind, key string) []string {
	switch kind {
	case "string":
		return []string{"GET", key}
	case "list":
		return []string{"LRANGE", key, "0", "-1"}
	case "hash":
		return []string{"HGETALL", key}
	case "set":
		return []string{"SMEMBERS", key}
	case "zset":
		return []string{"ZRANGE", key, "0", "-1", "WITHSCORES"}
	case "stream":
		return []string{"XINFO", "STREAM", key, "FULL", "COUNT", "0"}
	default:
		return []string{"DUMP", key}
	}
}

// Sorted orders the items, taking them in runs of width (2 for names with their values).
func (v Value) Sorted(width int) Value {
	runs := slices.Collect(slices.Chunk(v.Items, width))
	slices.SortFunc(runs, func(a, b []Value) int { return compare(a[0], b[0]) })
	v.Items = slices.Concat(runs...)
	return v
}

func compare(a, b Value) int {
	if order := strings.Compare(a.Text, b.Text); order != 0 {
		return order
	}
	return slices.CompareFunc(a.Items, b.Items, compare)
}

// uninformative matches the fields of XINFO that Redis always gives and the others only if a stream uses their feature, where
// they show no use of it. It also matches those that depend on the clock, or that each server counts for itself.
var uninformative = regexp.MustCompile(`^(idmp-\w+ 100|(iids-added|nacked-count) 0|([ip]ids-tracked|iids-duplicates) \d+)$`)

// StreamState blanks what an XINFO reply says of clocks and of the server's own structures.
func StreamState(v Value) Value {
	v.Items = slices.Clone(v.Items)
	for i := len(v.Items) - 2; i >= 0; i -= 2 {
		if v.Items[i+1].Kind == Int && uninformative.MatchString(v.Items[i].Text+" "+v.Items[i+1].Text) {
			v.Items = slices.Delete(v.Items, i, i+2)
		}
	}
	for i, item := range v.Items {
		v.Items[i] = StreamState(item)
		if i%2 == 0 {
			continue
		}
		switch v.Items[i-1].Text {
		case "radix-tree-keys", "radix-tree-nodes", "seen-time", "active-time", "idle", "inactive":
			v.Items[i].Text = "?"
		case "lag": // the other fields decide it, by rules that differ between Redis and Valkey
			v.Items[i] = Value{Kind: Int, Text: "?"}
		case "max-deleted-entry-id":
			if item.Text == "0-1" { // dfcache's mark of a trim with ACKED that left a gap
				v.Items[i].Text = "0-0"
			}
		case "pending":
			for _, entry := range v.Items[i].Items {
				if n := len(entry.Items); n >= 2 {
					entry.Items[n-2].Text = "?" // the delivery time
				}
			}
		}
	}
	return v
}

// Differences lists the keys on which two Contents disagree, one a line, or returns "".
func Differences(want, got map[string]string) string {
	all := maps.Clone(want)
	maps.Copy(all, got)
	var lines []string
	for _, key := range slices.Sorted(maps.Keys(all)) {
		if want[key] != got[key] && len(lines) < 10 {
			lines = append(lines, fmt.Sprintf("key %q\n  want %.1500s\n  got  %.1500s", key, want[key], got[key]))
		}
	}
	return strings.Join(lines, "\n")
}
