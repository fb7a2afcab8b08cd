package forward

import (
	"encoding/json"
	"fmt"
	"io"

	"github.com/dragonflycache/dragonflycache/server/internal/base/spill"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/carry"
)

// relay passes bytes both ways until either side closes, or the primary hands the session back. Only its pump touches it.
type relay struct {
	forwarder    *Forwarder
	holding      *client
	pump         *pump
	client, link side
	rest         spill.Queue // of the client's input, ahead of its socket's

	queued, ended bool
	sent          bool // all the requests that it will
	frames        frameReader
	leaving       *handback
}

// handback is what a primary sends as it gives a session up.
type handback struct {
	hint, json []byte
	session    carry.Session
	whole      bool
}

// startRelay takes over the client, the link and the rest of the input.
func (f *Forwarder) startRelay(c *client, l *link, rest spill.Queue) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	p, err := f.joinPump()
	if err != nil {
		return err
	}
	r, socket := &relay{forwarder: f, holding: c, pump: p, rest: rest}, c.socket
	c.relay, c.socket = r, nil
	p.do(func() {
		r.client.adopt(r, socket)
		r.link.adopt(r, l.Conn)
		r.queue()
	})
	return nil
}

func (r *relay) queue() {
	if !r.queued {
		r.queued, r.pump.ready = true, append(r.pump.ready, r)
	}
}

// step moves a buffer each way, and reports whether the relay has ended.
func (r *relay) step() (ended bool) {
	err := r.holding.dropped.Err()
	if err == nil {
		err = r.passReplies()
	}
	back := err == nil && r.leaving != nil && r.leaving.whole && len(r.client.unsent) == 0
	if err == nil && !back {
		r.passRequests()
		return false
	}
	r.ended = true
	r.client.keep(nil)
	r.link.keep(nil)
	r.link.Close()
	r.rest.Discard()
	if back {
		r.placeAgain()
		return true
	}
	if r.leaving != nil {
		r.leaving.session.Rest.Discard()
	}
	r.client.Close()
	r.forwarder.unregister(r.holding)
	return true
}

// passRequests closes that direction once the client has, or must stop. No byte is lost: what has been read is sent.
func (r *relay) passRequests() {
	if r.sent {
		return
	}
	flushed, err := r.link.flush()
	var data []byte
	switch {
	case err != nil || !flushed:
	case r.rest.Len() > 0:
		room := r.pump.room()
		var count int
		count, err = r.rest.Read(room)
		data = room[:count]
		r.queue()
	case r.leaving != nil || r.holding.finishing.Err() != nil:
		err = io.EOF
	default:
		data, err = r.client.receive()
	}
	if len(data) > 0 {
		err = r.link.send(data)
	}
	if r.sent = err != nil; r.sent {
		r.link.CloseWrite()
	}
}

func (r *relay) passReplies() error {
	if flushed, err := r.client.flush(); err != nil || !flushed || r.leaving != nil && r.leaving.whole {
		return err
	}
	data, err := r.link.receive()
	replies := data[:0] // they close up over the headers
	for len(data) > 0 && err == nil {
		var payload []byte
		var known bool
		if payload, data, known = r.frames.next(data); !known {
			break
		}
		r.forwarder.setMoving(r.holding, false)
		if r.frames.kind() == replyFrame {
			replies = append(replies, payload...)
		} else {
			err = r.takeBack(payload)
		}
	}
	if len(replies) > 0 && err == nil {
		err = r.client.send(replies)
	}
	return err
}

// takeBack takes a part of any frame but a reply.
func (r *relay) takeBack(payload []byte) error {
	if r.leaving == nil {
		r.leaving = &handback{session: carry.Session{Rest: spill.Queue{Store: &r.forwarder.Engine.Spill}}}
	}
	switch h := r.leaving; r.frames.kind() {
	case leavingFrame:
		h.hint = append(h.hint, payload...)
	case inputFrame:
		_, _ = h.session.Rest.Write(payload)
	case sessionFrame:
		h.json = append(h.json, payload...)
		if h.whole = r.frames.left == 0; h.whole {
			return json.Unmarshal(h.json, &h.session)
		}
	default:
		return fmt.Errorf("a frame of kind %q", r.frames.kind())
	}
	return nil
}

func (r *relay) placeAgain() {
	f, c, session, hint := r.forwarder, r.holding, &r.leaving.session, string(r.leaving.hint)
	finish := r.client.Detach()
	f.mu.Lock()
	c.relay = nil
	f.mu.Unlock()
	f.placeSoon(c, session, hint, func() error {
		socket, readAhead, err := finish()
		c.socket = socket
		_, _ = session.Write(readAhead)
		return err
	})
}
