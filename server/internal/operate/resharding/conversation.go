package resharding

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/operate/resharding/move"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/transfer"
)

const (
	beatEvery = time.Second
	// silenceLimit ends a move whose other side is cut off. It bounds the hold that this causes, while the operator runs.
	silenceLimit = 5 * time.Second
)

// line is one message, as a line of JSON. An empty one is a heartbeat, and one with an error is the last.
type line struct {
	Word   move.Word `json:"word,omitempty"`
	Error  string    `json:"error,omitempty"`
	NoRoom bool      `json:"noRoom,omitempty"`
}

// peerError is the other side's reason for ending the move.
type peerError struct{ line }

func (e peerError) Error() string        { return e.line.Error }
func (e peerError) Is(target error) bool { return e.NoRoom && target == transfer.ErrNoRoom }

// conversation is the connection for a move's words.
type conversation struct {
	conn    net.Conn
	peer    string
	writeMu sync.Mutex
}

// write reports no error: a broken connection ends listen, on both sides.
func (c *conversation) write(l line) {
	c.writeMu.Lock()
	defer c.writeMu.Unlock()
	_ = c.conn.SetWriteDeadline(time.Now().Add(silenceLimit))
	if json.NewEncoder(c.conn).Encode(l) != nil {
		_ = c.conn.Close()
	}
}

func (c *conversation) say(word move.Word) { c.write(line{Word: word}) }

func (c *conversation) beat(ctx context.Context) {
	for sleep(ctx, beatEvery) {
		c.write(line{})
	}
}

func (c *conversation) close(why error) {
	if errors.Is(why, context.Canceled) {
		why = errors.New("it is no longer primary")
	}
	c.write(line{Error: why.Error(), NoRoom: errors.Is(why, transfer.ErrNoRoom)})
	_ = c.conn.Close()
}

// listen passes on each word, and returns why there are no more.
func (c *conversation) listen(hear func(move.Word) error) error {
	lines := bufio.NewScanner(c.conn)
	for {
		_ = c.conn.SetReadDeadline(time.Now().Add(silenceLimit))
		if !lines.Scan() {
			return fmt.Errorf("the link to %s broke: %w", c.peer, cmp.Or(lines.Err(), io.EOF))
		}
		var l line
		if err := json.Unmarshal(lines.Bytes(), &l); err != nil {
			return fmt.Errorf("%s sent a line that cannot be read: %w", c.peer, err)
		}
		if l.Error != "" {
			l.Error = c.peer + " gave up: " + l.Error
			return peerError{l}
		}
		if l.Word != "" {
			if err := hear(l.Word); err != nil {
				return err
			}
		}
	}
}
