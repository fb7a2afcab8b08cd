package engine

import "errors"

const (
	maxInputBeforeAuth = 1 << 20
	// largeReply is the size from which a reply counts against Limits.MaxReplies. A run's smaller ones add up to little.
	largeReply = 4 << 10

	errBlockLimit = "ERR the transaction is larger than client-query-buffer-limit, or half of maxmemory"
)

var (
	errInputLimit = errors.New("its input is larger than client-query-buffer-limit, half of maxmemory, or 1 MiB before AUTH")
	errReplyLimit = errors.New("it asked for replies larger than half of maxmemory")
)

func (n *conn) tooMuchInput(unread int) bool {
	limit := n.loop.limits.MaxInput
	if !n.starved && !n.session.Authenticated() { // it reads none of its refusals
		limit = maxInputBeforeAuth
	}
	return limit > 0 && int64(unread) > limit && n.link == nil
}

// inputBytes is what the server holds of the client's commands that have not run.
func (n *conn) inputBytes() int64 {
	bytes := int64(len(n.in) - n.taken)
	if n.block != nil {
		bytes += n.block.size
	}
	return bytes
}

// describeBacklog publishes input that grows while no command runs, so that ShedClients sees it.
func (n *conn) describeBacklog() {
	publish(&n.session.input, n.inputBytes())
	if n.starved { // one long request is on its way
		publish(&n.session.lastActive, n.loop.wallTime)
	}
}

// ReplyOverflows is for a handler whose reply can repeat stored data without bound. It reports whether
// what was written since mark is too large, and then the handler must return: a script gets an error
// in its place, and a client is closed.
func (c *Call) ReplyOverflows(mark int) bool {
	limit := c.loop.limits.MaxReplies
	if limit == 0 || int64(len(c.Reply.Buf)-mark) <= limit || c.FromPrimary() {
		return false
	}
	c.Reply.Truncate(mark)
	c.Reply.Error("ERR the reply is larger than half of maxmemory")
	if !c.InScript() {
		c.Session.overflowed.Store(true)
	}
	return true
}

// countReply drops a large reply if those before it in the client's run have passed the limit. One
// reply alone never has, so whatever is stored can be read.
func (c *Call) countReply(start int) {
	limit, size := c.loop.limits.MaxReplies, int64(len(c.Reply.Buf)-start)
	if s := c.Session; limit > 0 && s.link == nil && s.replyBytes.Add(size)-size > limit {
		s.overflowed.Store(true)
		c.Reply.Truncate(start)
	}
}

// repliesOverflowed reports whether a finished run lost a reply, and starts the count for the next.
func (n *conn) repliesOverflowed() bool {
	publish(&n.session.replyBytes, 0)
	return n.session.overflowed.Load()
}
