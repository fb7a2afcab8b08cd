package migrate

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"slices"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

const (
	maxAnswerBytes = 4 << 10
	// The timeout applies to each write of this size, and so not to the whole of a large value.
	writeBytes = 64 << 10
)

// The stages of an exchange, in the words of Redis's errors.
const (
	connecting = "connecting to the client"
	writing    = "writing to target instance"
	reading    = "reading to target instance"
)

// targetError is an error reply of the target.
type targetError string

func (e targetError) Error() string { return "ERR Target instance replied with error: " + string(e) }

// A link is one command's connection to its target. Its errors are worded as replies.
type link struct {
	target  target
	login   [][]byte
	timeout time.Duration
	dial    func(ctx context.Context, addr string, secure bool) (net.Conn, error)
	socket  net.Conn // nil until it is needed, unless an earlier command has left one

	waitStart atomic.Pointer[time.Time] // nil between exchanges
}

// beginWait returns the deadline of one wait for the target.
func (l *link) beginWait() time.Time {
	now := time.Now()
	l.waitStart.Store(&now)
	return now.Add(l.timeout)
}

// waited is how long the present wait has taken. Any goroutine may call it.
func (l *link) waited() time.Duration {
	if start := l.waitStart.Load(); start != nil {
		return time.Since(*start)
	}
	return 0
}

// exchange sends count requests, and returns an answer for each that got one: "" for OK, or else the text of an error.
func (l *link) exchange(ctx context.Context, requests *resp.Writer, count int) (answers []string, err error) {
	defer l.waitStart.Store(nil)
	if l.socket != nil {
		answers, err = l.ask(ctx, resp.NewReader(requests.Buf, requests.Loans), count)
		// The target may have closed a connection while it was idle.
		if err == nil || len(answers) > 0 || errors.Is(err, os.ErrDeadlineExceeded) || ctx.Err() != nil {
			return answers, err
		}
	}
	if err := l.connect(ctx); err != nil {
		return nil, err
	}
	return l.ask(ctx, resp.NewReader(requests.Buf, requests.Loans), count)
}

// connect awaits the answers to AUTH and SELECT, or a key could be stored by the wrong user or in the wrong database.
func (l *link) connect(ctx context.Context) (err error) {
	l.close()
	if l.target.host == "" || l.target.port == 0 {
		return ioError(ctx, connecting, errors.New("the host or port is not valid"))
	}
	dialing, cancel := context.WithDeadline(ctx, l.beginWait())
	defer cancel()
	l.socket, err = l.dial(dialing, net.JoinHostPort(l.target.host, strconv.FormatInt(l.target.port, 10)), l.target.secure)
	if err != nil {
		return ioError(ctx, connecting, err)
	}
	answers, err := l.ask(ctx, bytes.NewReader(slices.Concat(l.login...)), len(l.login))
	if refusal := cmp.Or(answers...); refusal != "" {
		return targetError(refusal)
	}
	return err
}

func (l *link) ask(ctx context.Context, requests io.Reader, count int) (answers []string, err error) {
	socket := l.socket
	stop := context.AfterFunc(ctx, func() { _ = socket.Close() })
	defer stop()
	if _, err := io.Copy(l, requests); err != nil {
		return nil, ioError(ctx, writing, err)
	}
	in := bufio.NewReader(socket)
	for range count {
		_ = socket.SetReadDeadline(l.beginWait()) // the read reports a closed socket
		switch v, err := resp.ReadReply(in, maxAnswerBytes); {
		case err != nil:
			return answers, ioError(ctx, reading, err)
		case v.Kind == resp.KindSimple && v.Str == "OK":
			answers = append(answers, "")
		case v.Kind == resp.KindError && v.Str != "":
			answers = append(answers, v.Str)
		default:
			return answers, ioError(ctx, reading, errors.New("its reply is neither OK nor an error"))
		}
	}
	if in.Buffered() > 0 { // then none of the answers can be matched to a request
		return nil, ioError(ctx, reading, errors.New("it sent more replies than it got requests"))
	}
	return answers, nil
}

// Write is the socket's, with the timeout.
func (l *link) Write(data []byte) (n int, err error) {
	for piece := range slices.Chunk(data, writeBytes) {
		_ = l.socket.SetWriteDeadline(l.beginWait()) // the write reports a closed socket
		written, err := l.socket.Write(piece)
		n += written
		if err != nil {
			return n, err
		}
	}
	return n, nil
}

func (l *link) close() {
	if l.socket != nil {
		discard(l.socket)
		l.socket = nil
	}
}

// discard does not wait, as closing a TLS connection can.
func discard(socket net.Conn) { go socket.Close() }

func ioError(ctx context.Context, stage string, err error) error {
	return fmt.Errorf("IOERR error or timeout %s: %w", stage, cmp.Or(context.Cause(ctx), err))
}
