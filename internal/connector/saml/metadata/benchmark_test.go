package metadata

import (
	"os"
	"regexp"
	"runtime"
	"runtime/debug"
	"strconv"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/connector/saml/samltest"
)

// BenchmarkLoadFederation loads a signed aggregate of 10,000 IdPs and 80 MB. On
// Linux it also reports resident memory: at its peak, and with the result still held.
func BenchmarkLoadFederation(b *testing.B) {
	const count = 10_000
	key := samltest.NewKeyPair(b)
	document := key.Sign(b, samltest.Aggregate(b, time.Now().Add(24*time.Hour), samltest.Federation(count, key)...))
	source, size := file(b, document, key.Certificate.Raw), len(document)

	debug.FreeOSMemory()
	const resetPeak = "5" // see proc_pid_clear_refs(5)
	measurable := os.WriteFile("/proc/self/clear_refs", []byte(resetPeak), 0) == nil

	var set *Set
	for b.Loop() {
		var err error
		set, err = Load(b.Context(), source, Options{})
		must(b, err)
	}
	if len(set.IdPs) != count {
		b.Fatalf("%d IdPs were loaded", len(set.IdPs))
	}
	b.ReportMetric(float64(size)/1e6, "document-MB")
	if measurable {
		b.ReportMetric(residentMiB(b, "VmHWM"), "peak-MiB")
		b.ReportMetric(residentMiB(b, "VmRSS"), "after-MiB")
	}
	runtime.KeepAlive(set)
}

func residentMiB(b *testing.B, field string) float64 {
	status, err := os.ReadFile("/proc/self/status")
	must(b, err)
	kib, err := strconv.ParseFloat(string(regexp.MustCompile(field + `:\s*(\d+)`).FindSubmatch(status)[1]), 64)
	must(b, err)
	return kib / 1024
}
