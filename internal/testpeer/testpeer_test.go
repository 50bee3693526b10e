package testpeer

import (
	"fmt"
	"runtime"
	"strings"
	"testing"
)

func TestMain(m *testing.M) { Main(m) }

// verdict records how a test was ended.
type verdict struct {
	testing.TB
	ended chan string
}

func (v verdict) Skipf(format string, args ...any)  { v.end("skip: "+format, args) }
func (v verdict) Fatalf(format string, args ...any) { v.end("fail: "+format, args) }

func (v verdict) end(format string, args []any) {
	v.ended <- fmt.Sprintf(format, args...)
	runtime.Goexit()
}

func TestMissingPeerSkipsExceptInCI(t *testing.T) {
	for ci, want := range map[string]string{"": "skip: ", "true": "fail: "} {
		t.Setenv("CI", ci)
		v := verdict{TB: t, ended: make(chan string)}
		go findProgram(v, "the peer", "lanyard-no-such-program")
		if got := <-v.ended; !strings.HasPrefix(got, want) || !strings.Contains(got, "make test") {
			t.Errorf("CI=%s: got %q, want %q and advice", ci, got, want)
		}
	}
}

func TestReservedAddressesDiffer(t *testing.T) {
	// With this many, picking at random alone would repeat one nearly every time.
	seen := map[string]bool{}
	for range 200 {
		address := ReserveAddress(t)
		if seen[address] {
			t.Fatalf("%s was given out twice", address)
		}
		seen[address] = true
	}
}
