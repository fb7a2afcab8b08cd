package exec

// largeReply is the size from which a reply counts against Limits.MaxReplies. A run's smaller ones add up to little.
const largeReply = 4 << 10

// ReplyOverflows is for a handler whose reply can repeat stored data without bound. It reports whether
// what was written since mark is too large, and then the handler must return: a script gets an error
// in its place, and a client is closed.
func (c *Call) ReplyOverflows(mark int) bool {
	limit := c.thread.Limits.MaxReplies
	if limit == 0 || int64(c.Reply.Since(mark)) <= limit || c.FromPrimary() {
		return false
	}
	c.Reply.Truncate(mark)
	c.Reply.Error("ERR the reply is larger than half of maxmemory")
	if !c.InScript() {
		c.Session.state.Overflowed.Store(true)
	}
	return true
}

// countReply spills a large reply. It drops what is left in memory if the replies before it in the client's run have passed
// the limit. One reply alone never has, so whatever is stored can be read.
func (c *Call) countReply(start int) {
	c.Reply.Spill()
	limit, size := c.thread.Limits.MaxReplies, int64(len(c.Reply.Buf)-start)
	if s := &c.Session.state; limit > 0 && !s.FromPrimary && s.ReplyBytes.Add(size)-size > limit {
		s.Overflowed.Store(true)
		c.Reply.Truncate(start)
	}
}
