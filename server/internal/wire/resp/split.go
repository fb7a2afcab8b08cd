package resp

// Split says how a command whose keys are independent is cut into one command
// for each key, to run on their shards in parallel, and how the replies are joined.
type Split uint8

// The ways to join the replies of a split command.
const (
	NoSplit    Split = iota
	SplitArray       // arrays of one element, into one array: MGET
	SplitSum         // integers, added up: DEL
	SplitLines       // one after another, with Trailer only at the end
	SplitOK          // all the same reply: MSET
)
