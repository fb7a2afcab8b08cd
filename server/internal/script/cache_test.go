package script

import (
	"bytes"
	"fmt"
	"strings"
	"testing"
)

func TestCacheDropsTheLeastRecentlyUsedWithinBothBounds(t *testing.T) {
	const limit = 4 << 20
	var charged int64
	cache := Cache[bool]{
		Annotate: func(*Script) bool { return true }, Limit: func() int64 { return limit }, Resized: func(bytes int64) { charged += bytes },
	}
	add := func(source string, load bool) []byte {
		cached, err := cache.Add([]byte(source), load)
		if err != nil {
			t.Fatal(err)
		}
		return []byte(strings.ToUpper(cached.SHA))
	}
	loaded, used, unused := add("return 'loaded'", true), add("return 'used'", false), add("return 'unused'", false)
	for i := range 2 * maxEvaluated {
		add(fmt.Sprint("return ", i), false)
		if cache.Find(used) == nil {
			t.Fatalf("a script in use was dropped after %d others", i)
		}
	}
	if cache.Find(unused) != nil || cache.Find(loaded) == nil || cache.Stats().Scripts != maxEvaluated+1 {
		t.Errorf("after many EVALs: %+v", cache.Stats())
	}
	for i := range 50 {
		add(fmt.Sprintf("return %d --%s", i, strings.Repeat("x", 100_000)), true)
	}
	if stats := cache.Stats(); stats.Bytes > limit || stats.Bytes != charged || cache.Find(loaded) != nil {
		t.Errorf("after many loads: %+v, with %d bytes charged", stats, charged)
	}
	last := bytes.ToLower(add("return 'last'", false))
	cache.Find(last)
	cache.Flush()
	if cache.Find(last) != nil || charged != 0 {
		t.Errorf("a flush left a script, or %d bytes", charged)
	}
}
