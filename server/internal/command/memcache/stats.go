package memcache

import (
	"context"
	"fmt"
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// maxGathering bounds the replies that are being put together from the shards, as each takes some 200 KiB.
const maxGathering = 4

// addStat takes one statistic of a reply.
type addStat func(name string, value any)

// statsWriter writes the reply to stats in one protocol.
type statsWriter interface {
	stat(w *resp.Writer, name, value string)
	end(w *resp.Writer)
	refuse(w *resp.Writer, refusal string)
}

type textStats struct{ last string }

func (textStats) stat(w *resp.Writer, name, value string) { line(w, "STAT "+name+" "+value) }
func (t textStats) end(w *resp.Writer)                    { line(w, t.last) }
func (textStats) refuse(w *resp.Writer, refusal string)   { line(w, serverError(refusal)) }

type binaryStats struct{ request }

func (b binaryStats) stat(w *resp.Writer, name, value string) {
	b.reply(w, statusOK, 0, nil, []byte(name), []byte(value))
}
func (b binaryStats) end(w *resp.Writer)                    { b.ok(w, "") }
func (b binaryStats) refuse(w *resp.Writer, refusal string) { b.relay(w, refusal) }

func (s *Service) textStats(c *exec.Call) {
	group, out := "", textStats{last: "END"}
	if len(c.Args) > 1 {
		group = string(c.Args[1])
	}
	if group == "reset" {
		out.last = "RESET"
	}
	switch {
	case group == "cachedump":
		s.cacheDump(c)
	case group == "detail":
		s.detail(c)
	case len(c.Args) > 2 || !s.stats(c, group, out):
		line(&c.Reply, errUnknown)
	}
}

func (s *Service) binaryStats(b binaryCall) {
	// The reply may be written after the request's buffer has been reused.
	headerOnly := request{nil, nil, slices.Clone(b.request[2])}
	out := binaryStats{headerOnly}
	switch group := string(b.key()); group {
	case "detail on", "detail off", "detail dump":
		s.binaryDetail(b.Call, group, out)
	default:
		if !s.stats(b.Call, group, out) {
			b.refuse(statusNotFound)
		}
	}
}

// binaryDetail gives the lines of the text protocol as one statistic.
func (s *Service) binaryDetail(c *exec.Call, group string, out binaryStats) {
	if refusal := s.refusalOf(c, likeMonitor); refusal != "" {
		out.refuse(&c.Reply, refusal)
		return
	}
	if group == "detail dump" {
		out.reply(&c.Reply, statusOK, 0, nil, []byte("detailed"), append(s.prefixes.AppendLines(nil), endLine...))
	} else {
		s.prefixes.On.Store(group == "detail on")
	}
	out.end(&c.Reply)
}

// stats replies with a group of statistics, if there is one of this name.
func (s *Service) stats(c *exec.Call, group string, out statsWriter) (known bool) {
	adder := func(w *resp.Writer) addStat {
		return func(name string, value any) { out.stat(w, name, fmt.Sprint(value)) }
	}
	// fromShards is for the figures that only a shard's holder may read.
	fromShards := func(gather func(context.Context, addStat) error) {
		c.Await(func(ctx context.Context, w *resp.Writer) {
			s.gathering <- struct{}{}
			defer func() { <-s.gathering }()
			if err := gather(ctx, adder(w)); err != nil {
				out.refuse(w, "ERR "+err.Error())
			} else {
				out.end(w)
			}
		})
	}
	switch group {
	case "":
		s.generalStats(c, adder(&c.Reply))
		out.end(&c.Reply)
	case "settings":
		s.settingsStats(c, adder(&c.Reply))
		out.end(&c.Reply)
	case "conns":
		if refusal := s.refusalOf(c, likeClientList); refusal != "" {
			out.refuse(&c.Reply, refusal)
			break
		}
		s.connectionStats(c, adder(&c.Reply))
		out.end(&c.Reply)
	case "items":
		fromShards(s.itemStats)
	case "slabs":
		fromShards(s.slabStats)
	case "sizes":
		fromShards(s.sizeStats)
	case "reset":
		fromShards(func(context.Context, addStat) error { return s.resetStats() })
	default:
		return false
	}
	return true
}

// detail is "stats detail on|off|dump".
func (s *Service) detail(c *exec.Call) {
	if !s.permits(c, likeMonitor) {
		return
	}
	switch action := string(c.Args[len(c.Args)-1]); action {
	case "on", "off":
		s.prefixes.On.Store(action == "on")
		line(&c.Reply, "OK")
	case "dump":
		c.Reply.Buf = append(s.prefixes.AppendLines(c.Reply.Buf), endLine...)
	default:
		line(&c.Reply, "CLIENT_ERROR usage: stats detail on|off|dump")
	}
}
