package memcache

import (
	"bytes"
	"context"

	"github.com/dragonflycache/dragonflycache/server/internal/command/memcache/crawler"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// walksKeys picks out the requests of lru_crawler that are like KEYS, and not like CONFIG SET.
func walksKeys(words [][]byte) bool {
	action := string(words[1])
	return len(words) == 3 && (action == "crawl" || action == "metadump" || action == "mgdump")
}

func (s *Service) setCrawler(c *exec.Call) {
	if !s.permits(c, likeConfigSet("lru_crawler", "")) {
		return
	}
	const longestSleep = 1_000_000
	option, reply := string(c.Args[1]), "OK"
	n, numeric := parseUint(c.Args[len(c.Args)-1], 32)
	switch {
	case len(c.Args) == 2 && (option == "enable" || option == "disable"):
		s.crawler.Disabled.Store(option == "disable")
	case len(c.Args) == 2, option != "sleep" && option != "tocrawl":
		reply = errUnknown
	case !numeric:
		reply = errFormat
	case option == "tocrawl":
		s.crawler.ToCrawl.Store(int64(n))
	case n > longestSleep:
		reply = "CLIENT_ERROR sleep must be one second or less"
	default:
		s.crawler.Sleep.Store(int64(n))
	}
	line(&c.Reply, reply)
}

func (s *Service) runCrawler(c *exec.Call) {
	if !s.permits(c, likeKeys) {
		return
	}
	classes, ok := parseClasses(c.Args[2])
	switch action := string(c.Args[1]); {
	case s.crawler.Disabled.Load():
		line(&c.Reply, "CLIENT_ERROR lru crawler disabled")
	case !ok:
		line(&c.Reply, "BADCLASS invalid class id")
	case action == "metadump":
		s.dump(c, &crawler.Dump{Format: crawler.MetaDump, Classes: classes})
	case action == "mgdump":
		s.dump(c, &crawler.Dump{Format: crawler.MGDump, Classes: classes})
	case s.crawler.Crawl():
		line(&c.Reply, "OK")
	default:
		line(&c.Reply, crawler.Busy)
	}
}

func parseClasses(list []byte) (classes crawler.Classes, ok bool) {
	if string(list) == "all" || string(list) == "hash" {
		for class := range classes {
			classes[class] = true
		}
		return classes, true
	}
	for word := range bytes.SplitSeq(list, []byte(",")) {
		class, ok := parseUint(word, 8)
		if !ok || class == 0 {
			return classes, false
		}
		classes[class] = true
	}
	return classes, true
}

// cacheDump is "stats cachedump class limit".
func (s *Service) cacheDump(c *exec.Call) {
	if !s.permits(c, likeKeys) {
		return
	}
	if len(c.Args) < 4 {
		line(&c.Reply, "CLIENT_ERROR bad command line")
		return
	}
	class, classOK := parseUint(c.Args[2], 32)
	limit, limitOK := parseUint(c.Args[3], 32)
	d := &crawler.Dump{Format: crawler.CacheDump, Limit: limit}
	switch {
	case !classOK || !limitOK:
		line(&c.Reply, errFormat)
	case class >= uint64(len(d.Classes)):
		line(&c.Reply, "CLIENT_ERROR Illegal slab id")
	default:
		d.Classes[class] = true
		s.dump(c, d)
	}
}

func (s *Service) dump(c *exec.Call, d *crawler.Dump) {
	session := c.Session
	c.Await(func(ctx context.Context, _ *resp.Writer) { s.crawler.Send(ctx, session, d) })
}
