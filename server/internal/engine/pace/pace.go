// Package pace decides how many of a connection's commands go into one run, from the size of its earlier replies.
// It touches nothing else.
package pace

const (
	// MaxCommands is the most that any run has.
	MaxCommands = 1024
	// BatchBytes is the size of the replies at which a batch is full.
	BatchBytes = 256 << 10

	firstCommands = 16
	runBytes      = 512 << 10
)

// Pace is one connection's.
type Pace struct {
	quota     int
	replySize int // the mean of the last run, or 0 before the first
	// Expected is the reply bytes to expect of each command of the run that is being gathered.
	Expected int
}

// New returns the pace of a new connection.
func New() Pace { return Pace{quota: firstCommands} }

// Note records the replies to a run.
func (p *Pace) Note(replyBytes, commands int) {
	p.replySize = replyBytes / commands
	p.quota = min(max(runBytes/(p.replySize+1), 1), MaxCommands)
}

// Untried reports whether nothing is known of the connection's replies.
func (p *Pace) Untried() bool { return p.replySize == 0 }

// One begins a run of a single command, and returns its length.
func (p *Pace) One() int {
	p.Expected = 0
	return 1
}

// Steady begins a run whose replies are taken to be like the last ones, and returns its length.
func (p *Pace) Steady() int {
	p.Expected = p.replySize
	return p.quota
}

// Within is Steady under a memory limit. Past replies say little of the next ones, so a batch is kept short enough that it
// would take no more than a sixteenth of the limit if every reply were the largest string stored.
func (p *Pace) Within(limit, largest int64) int {
	const leastCommands = 16
	switch {
	case limit == 0 || largest == 0:
		return p.Steady()
	case p.Untried():
		p.Expected = int(largest)
		return int(min(max(runBytes/largest, 1), firstCommands))
	}
	safe := int(min(max(limit/16/largest, leastCommands), BatchBytes))
	p.Expected = max(p.replySize, BatchBytes/safe)
	return min(p.quota, safe)
}
