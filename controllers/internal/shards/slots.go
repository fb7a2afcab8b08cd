package shards

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/slotplan"
	"github.com/dragonflycache/dragonflycache/controllers/topology"
	"github.com/dragonflycache/dragonflycache/server/control"
)

// ForPlanner says what the slot planner needs to know of a shard's pods. The status is that of the whole cache, as stored.
func ForPlanner(shard *v1alpha1.DragonflyCache, members []topology.Member, whole *v1alpha1.DragonflyCacheStatus) (s slotplan.Shard) {
	writer, pods := shard.Status.Writer, int(shard.Spec.Replicas)
	s.Steady = shard.Status.Transition == nil && len(members) == pods
	for _, m := range members {
		pods = max(pods, m.Ordinal+1)
		if m.Answering() && m.Runs(writer) {
			s.Primary, s.Addr = m.Said, m.Addrs.ControlAddr
		}
		s.Steady = s.Steady && works(&m, writer) && !m.OtherRevision && m.Said.Supports(control.FeatureCluster) && HasMap(m.Said, whole)
	}
	for ordinal := range pods {
		peer := control.Peer{Pod: shard.Name + "-" + strconv.Itoa(ordinal)}
		if writer != nil && peer.Pod == writer.Pod {
			continue
		}
		if i := slices.IndexFunc(members, func(m topology.Member) bool { return m.Name == peer.Pod && m.Answering() }); i >= 0 {
			peer.BootID, peer.DataAddr, peer.ControlAddr = members[i].Said.BootID, members[i].Addrs.DataAddr, members[i].Addrs.ControlAddr
		}
		s.Replicas = append(s.Replicas, peer)
	}
	return s
}

func works(m *topology.Member, writer *v1alpha1.Writer) bool {
	if !m.Answering() {
		return false
	}
	_, trouble := m.State(writer)
	return trouble == ""
}

// Rows returns that many rows, with each shard's slots and the progress of its move. Primaries are by shard, as far as known.
func Rows(count int, slotMap *v1alpha1.SlotMap, primaries []slotplan.Shard) []v1alpha1.Shard {
	rows := make([]v1alpha1.Shard, count)
	owners, _ := slotplan.Owners(slotMap) // A map that was edited has none until it is rebuilt.
	for index := range rows {
		rows[index].Index = int32(index)
		if index < len(owners) {
			rows[index].Slots, rows[index].SlotCount = owners[index].Slots().String(), int32(owners[index].Count())
		}
	}
	if slotMap == nil {
		return rows
	}
	for _, move := range slotMap.Moves {
		var said *control.Status
		source := int(move.Source.Shard)
		if source >= 0 && source < len(primaries) {
			said = primaries[source].Primary
		}
		if source >= 0 && source < count {
			rows[source].Move = progress(&move, said)
		}
	}
	return rows
}

func progress(move *v1alpha1.SlotMove, source *control.Status) *v1alpha1.MoveProgress {
	slots, _ := control.ParseSlots(move.Slots) // none, if the map was edited
	p := &v1alpha1.MoveProgress{To: move.Target.Shard, SlotCount: int32(slots.Count()), Phase: "Starting"}
	switch {
	case move.Settling:
		p.Phase = "Settling"
	case source == nil || source.Slots == nil || source.Slots.Move.ID != move.ID:
	case source.Slots.Move.Phase == control.MoveCopying:
		p.Phase, p.Percent = "Copying", int32(source.Slots.Move.Percent)
	default:
		p.Phase, p.Percent = "Committing", 100
	}
	return p
}

// Moves describes each move that is under way.
func Moves(rows []v1alpha1.Shard) (all []string) {
	for _, row := range rows {
		if move := row.Move; move != nil {
			all = append(all, fmt.Sprintf("%d slots are moving from shard %d to shard %d (%s, %d%%)",
				move.SlotCount, row.Index, move.To, strings.ToLower(move.Phase), move.Percent))
		}
	}
	return all
}
