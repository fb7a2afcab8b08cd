package geo_test

import (
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

func TestPlaces(t *testing.T) {
	servertest.Dial(t, servertest.Start(t).Addr()).Play(`
		GEOADD g 13.361389 38.115556 Palermo 0 86 pole => -ERR invalid longitude,latitude pair 0.000000,86.000000
		GEOADD g 13.361389 38.115556 Palermo 15.087269 37.502669 Catania 180 0 edge => 3
		GEOPOS g Palermo Rome => [["13.36138933897018433" "38.11555639549629859"] nil]
		GEOHASH g Palermo => ["sqc8b49rny0"]
		GEODIST g Palermo Catania km => "166.2742"
		GEORADIUS g 15 37 200 km WITHDIST DESC => [["Palermo" "190.4424"] ["Catania" "56.4413"]]
		GEOSEARCH g FROMLONLAT -179.999 0 BYBOX 1 1 km => ["edge"]
		GEOSEARCHSTORE near g FROMMEMBER Catania BYRADIUS 200 km STOREDIST => 2
		ZRANGE near 0 -1 => ["Catania" "Palermo"]
		GEORADIUSBYMEMBER g Palermo 200 km COUNT 1 STORE g => 1
		ZRANGE g 0 -1 WITHSCORES => ["Palermo" "3479099956230698"]`)
}
