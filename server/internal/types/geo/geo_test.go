package geo

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/types/dict/dicttest"
	"github.com/dragonflycache/dragonflycache/server/internal/types/zset"
)

// The expected figures are Valkey's replies.
func TestKnownPlaces(t *testing.T) {
	palermo, catania := Point{13.361389, 38.115556}.Score(), Point{15.087269, 37.502669}.Score()
	got := fmt.Sprintf("%.0f %.17f %s %.4f", palermo, At(palermo), At(palermo).Geohash(), At(palermo).Distance(At(catania)))
	if want := "3479099956230698 {13.36138933897018433 38.11555639549629859} sqc8b49rny0 166274.1516"; got != want {
		t.Fatalf("got %s, want %s", got, want)
	}
}

func TestSearchFindsWhatAFullScanDoes(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	hubs := []Point{{0, 0}, {180, 10}, {-180, -60}, {20, maxLatitude}, {-100, -maxLatitude}, {13, 38}}
	randomPoint := func() Point {
		hub, spread := hubs[rng.IntN(len(hubs))], math.Pow(10, rng.Float64()*7-5)
		return Point{
			max(-maxLongitude, min(hub.Longitude+rng.NormFloat64()*spread, maxLongitude)),
			max(-maxLatitude, min(hub.Latitude+rng.NormFloat64()*spread, maxLatitude)),
		}
	}
	set := zset.Open(dicttest.NewValue(t, zset.Kind{}))
	for i := range 3000 {
		set.Add(fmt.Append(nil, i), randomPoint().Score(), zset.Limits{})
	}
	length := func() float64 { return math.Pow(10, rng.Float64()*9-1) }
	for range 1500 {
		area := Area{Centre: randomPoint(), Box: rng.IntN(2) == 0, Radius: length(), Width: length(), Height: length()}
		got, want := map[string]int{}, map[string]int{}
		area.Search(set, func(m Match) bool { got[string(m.Member)]++; return true })
		for member, score := range set.All {
			if _, inside := area.Contains(At(score)); inside {
				want[string(member)] = 1
			}
		}
		if !maps.Equal(got, want) {
			t.Fatalf("%+v: found %d members, want %d", area, len(got), len(want))
		}
	}
}
