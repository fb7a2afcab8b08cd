package crawler

import (
	"cmp"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/clients/outbox"
	"github.com/dragonflycache/dragonflycache/server/internal/command/memcache/metadata"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
)

const (
	// A slice of a dump ends at about chunkSize bytes, and the next waits until the client has fewer than window left to read.
	chunkSize   = 32 << 10
	window      = 128 << 10
	keysPerRest = 1000
	// patience is how long a client may read nothing, and so keep others from the crawler.
	patience = time.Minute
)

// Busy is the reply while another crawl or dump runs.
const Busy = "BUSY currently processing crawler request"

var (
	errReplaced = errors.New("the data is being replaced")
	errStalled  = errors.New("the client does not read")
)

// Classes is a set of slab classes.
type Classes [256]bool

// Format is what a dump says of each item.
type Format uint8

// The formats, by the commands that give them.
const (
	MetaDump Format = iota
	MGDump
	CacheDump
)

// Dump is a request for a list of items.
type Dump struct {
	Format  Format
	Classes Classes
	Limit   uint64 // of items; 0 for all
}

// Send pushes the whole reply to a session, no faster than that reads it. It is for the goroutine of an Await.
func (c *Crawler) Send(ctx context.Context, session *exec.Session, d *Dump) {
	last := "END"
	if d.Format == MGDump {
		last = "EN"
	}
	if d.Format == CacheDump { // whose clients know no BUSY
		select {
		case c.turn <- struct{}{}:
		case <-ctx.Done():
			push(session, []byte(failure(context.Cause(ctx))+"\r\n"))
			return
		}
	} else if c.tryTurn() {
		c.Starts.Add(1)
		push(session, []byte("OK\r\n"))
	} else {
		push(session, []byte(Busy+"\r\n"))
		return
	}
	err := c.sendItems(ctx, session, d)
	c.endTurn() // first, so that a client that has seen the end can start again on any connection
	if err != nil {
		last = failure(err)
	}
	push(session, []byte(last+"\r\n"))
}

func failure(err error) string { return "SERVER_ERROR the list is incomplete: " + err.Error() }

func (c *Crawler) sendItems(ctx context.Context, session *exec.Session, d *Dump) error {
	var (
		at     position
		chunk  []byte
		listed uint64
		awake  int64 // keys since the last rest
	)
	full := func() bool { return d.Limit > 0 && listed == d.Limit }
	visit := func(e object.Entry) {
		if d.Classes[metadata.ClassOf(e)] && !full() {
			chunk = c.appendItem(chunk, d.Format, e)
			listed++
		}
	}
	for data := c.server.DataID(); ; chunk = chunk[:0] {
		done, err := c.slice(&at, visit, func(progress) bool { return len(chunk) >= chunkSize || full() })
		if err != nil {
			return err
		}
		c.count(done)
		if c.server.DataID() != data || c.server.Refusal(exec.Stale) != "" {
			return errReplaced
		}
		unsent := push(session, chunk)
		if c.atEnd(at) || full() {
			return nil
		}
		awake += done.checked
		if awake >= keysPerRest {
			awake = 0
			c.rest(ctx)
		}
		if err := awaitReader(ctx, session, unsent); err != nil {
			return err
		}
	}
}

// push returns the bytes that the session has yet to be sent.
func push(session *exec.Session, data []byte) (unsent int64) {
	return session.Push(func(q *outbox.Queue) {
		if len(data) > 0 {
			q.AddCopy(data)
		}
	}, 0)
}

func awaitReader(ctx context.Context, session *exec.Session, unsent int64) error {
	const shortest, longest = 200 * time.Microsecond, 50 * time.Millisecond
	deadline := time.Now().Add(patience)
	for pause := shortest; unsent > window && ctx.Err() == nil; pause = min(2*pause, longest) {
		if time.Now().After(deadline) {
			session.Kill()
			return errStalled
		}
		sleep(ctx, pause)
		unsent = push(session, nil)
	}
	return context.Cause(ctx)
}

func (c *Crawler) appendItem(out []byte, format Format, e object.Entry) []byte {
	key := e.Key()
	switch {
	case format == MetaDump:
		return c.appendMetadata(out, e)
	case format == MGDump && metadata.IsPlain(key):
		return fmt.Appendf(out, "mg %s\r\n", key)
	case format == MGDump:
		return append(base64.StdEncoding.AppendEncode(append(out, "mg "...), key), " b\r\n"...)
	case !metadata.IsPlain(key):
		key = metadata.AppendEscaped(nil, key)
	}
	return fmt.Appendf(out, "ITEM %s [%d b; %d s]\r\n", key, len(e.Bytes()), expirySecond(e))
}

// expirySecond is in Unix time, or 0 for never.
func expirySecond(e object.Entry) int64 { return (e.ExpireAt() + 999) / 1000 }

func (c *Crawler) appendMetadata(out []byte, e object.Entry) []byte {
	field := metadata.Of(e)
	token, ok := field.Token()
	if !ok && field != nil { // adding the field would make a dump grow the data
		token = c.newToken()
		field.SetToken(token)
	}
	out = metadata.AppendEscaped(append(out, "key="...), e.Key())
	return fmt.Appendf(out, " exp=%d la=%d cas=%d fetch=%s cls=%d size=%d flags=%d\n",
		cmp.Or(expirySecond(e), -1), field.LastAccess(), token, field.WasFetched(), metadata.ClassOf(e), e.Size(), field.Flags())
}
