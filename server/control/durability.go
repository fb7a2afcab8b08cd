package control

import (
	"errors"
	"slices"
)

// The features that keep acknowledged writes.
const (
	// FeatureSyncReplicas covers [Quorum], [Status.Quorum] and [Status.Copy].
	FeatureSyncReplicas Feature = "sync-replicas"
	// FeatureAppendLog covers the settings appendonly and appendfsync, [Status.Log] and [Status.Copy].
	FeatureAppendLog Feature = "append-log"
)

// CopyID names one copy of the data, for as long as that holds every write that it has acknowledged,
// to clients as a primary or to a primary as a replica. A server takes a new one when it starts and
// when a full sync drops its data. It keeps the old one through a restart only if its log proves that
// nothing is missing: under appendfsync always, or after a clean stop.
type CopyID string

// Quorum says whose acknowledgements a primary waits for. It goes with RolePrimary in an [Assignment],
// and with a [Handover]; none means a Count of 0. A new epoch sets it. Within an epoch, only a higher Revision replaces it.
//
// With a Count above 0, the reply to a write leaves only once that many voters have it, and so does any
// reply or message that shows the write. While fewer voters are connected and keeping up, writes wait
// for up to two seconds and then fail with NOREPLICAS. A primary that is fenced closes the clients whose
// replies still wait. A handover goes on only once none does.
//
// The primary also puts a record of its epoch into the stream, ahead of the writes that it acknowledges
// under a quorum. A replica's [Status.DataEpoch] rises as it applies that record, so copies rank by
// DataEpoch and then by Offset.
//
// A new primary serves reads of all that it has from the start, including writes that no other pod has yet.
type Quorum struct {
	Revision int64    `json:"revision,omitempty"`
	Count    int      `json:"count,omitempty"`
	Voters   []CopyID `json:"voters,omitempty"`
}

// QuorumStatus is the quorum that a primary uses.
type QuorumStatus struct {
	Quorum
	// Settled is true once Count of these voters have acknowledged all that the primary had when it took this
	// quorum. From then on, every write that it has acknowledged or shown is on Count of them.
	Settled bool `json:"settled,omitempty"`
	// Present is how many voters are connected and keeping up.
	Present int `json:"present,omitempty"`
}

func (q *Quorum) validate() error {
	if q != nil && (q.Count < 0 || slices.Contains(q.Voters, "")) {
		return errors.New("a quorum needs a count of 0 or more, and an id for each voter")
	}
	return nil
}

// LogStatus describes a server's append-only log.
//
// At start, a server loads its log or its snapshot, whichever is newer. It leaves the log as it is until the
// first [Server.Configure], and goes on with it if that turns appendonly on.
type LogStatus struct {
	State LogState `json:"state,omitempty"`
	// Always is true while the server acknowledges only what it has synced, and its log says so. Its
	// [CopyID] then survives a kill.
	Always bool `json:"always,omitempty"`
	// Loaded is true if [Status.Snapshot] describes the log.
	Loaded bool `json:"loaded,omitempty"`
	// Trouble is the worst that there is, and Detail is a sentence about it that changes only with the cause.
	Trouble LogTrouble `json:"trouble,omitempty"`
	Detail  string     `json:"detail,omitempty"`
}

// LogState says how much of the data a log holds.
type LogState string

// The states of a log that is turned on. One that is off has none.
const (
	// LogStarting means that the log lacks its base: it has just been turned on, or the data was replaced.
	// A primary whose log has been on since its first Configure holds its writes meanwhile. No handover goes to such a server.
	LogStarting LogState = "starting"
	// LogOn means that the log follows the data.
	LogOn LogState = "on"
)

// LogTrouble is what is wrong with a log.
type LogTrouble string

// The troubles, worst first.
const (
	// LogDamaged means that the log could be loaded only in part. The server holds that part, with its
	// DataEpoch and Offset, but is not Whole. As a replica it does a full sync. RolePrimary makes it go on from
	// that part, and keep the damaged files under other names. The trouble ends with either. It is reported with any State.
	LogDamaged LogTrouble = "damaged"
	// LogFailing means that the disk is full or gives errors. A primary refuses writes until it works again.
	LogFailing LogTrouble = "failing"
	// LogSlow means that the disk has not synced a write in time, or had not a moment ago. A primary holds writes meanwhile.
	LogSlow LogTrouble = "slow"
	// LogCramped means that the volume has no room for the next rewrite, so the log will grow until it is full.
	LogCramped LogTrouble = "cramped"
)
