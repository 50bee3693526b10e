//go:build unix

package transfer_test

import (
	"bufio"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/google/uuid"

	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/testpeer"
	"github.com/lanyard-auth/lanyard/internal/transfer"
)

func TestMain(m *testing.M) { testpeer.Main(m) }

// BenchmarkImport fails if ten times the identities take over twelve times as long, or much more of the heap.
func BenchmarkImport(b *testing.B) {
	for _, database := range lt.Databases {
		b.Run(string(database), func(b *testing.B) {
			for b.Loop() {
				small, large := importMany(b, database, 40_000), importMany(b, database, 400_000)
				ratio := large.took.Seconds() / small.took.Seconds()
				if b.ReportMetric(ratio, "ratio"); ratio > 12 || large.heap > small.heap+8<<20 {
					b.Errorf("ten times the rows took %.1f times as long, and %d bytes of heap against %d", ratio, large.heap, small.heap)
				}
			}
		})
	}
}

type measured struct {
	took time.Duration
	heap uint64
}

func importMany(b *testing.B, database lt.Database, n int) (m measured) {
	w := lt.Start(b, database, lt.AddProviders(b,
		`- {slug: north, type: oidc, domains: [north.example.edu], issuer: "https://north.invalid", client_id: x, client_secret: x}`))
	file, err := os.Open(writeMany(w, n))
	w.Must(err)
	defer file.Close()

	var writing, sampled time.Time
	watch := func(stage transfer.Stage, _, _ int64) {
		if stage == transfer.Writing && writing.IsZero() {
			writing = time.Now()
		}
		if time.Since(sampled) > 100*time.Millisecond {
			var memory runtime.MemStats
			runtime.ReadMemStats(&memory)
			m.heap, sampled = max(m.heap, memory.HeapInuse), time.Now()
		}
	}
	runtime.GC()
	started, spent := time.Now(), processorTime(w)
	report, err := transfer.Site{DB: w.DB, Keys: w.Keys, Directory: w.Directory}.Import(b.Context(), file, transfer.ImportOptions{Progress: watch})
	m.took = time.Since(started)
	if w.Must(err); report.Added != n || w.Count("links") < n {
		b.Fatalf("%+v", report)
	}
	b.Logf("%d identities: %.1f s, of which writing %.1f s; this process's CPU %.1f s; heap %d MiB",
		n, m.took.Seconds(), started.Add(m.took).Sub(writing).Seconds(), (processorTime(w) - spent).Seconds(), m.heap>>20)
	return m
}

// processorTime is the steadier measure on a busy machine. It leaves out a PostgreSQL server's work.
func processorTime(w *lt.World) time.Duration {
	var usage syscall.Rusage
	w.Must(syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// writeMany writes accounts of two identities, one with a password and one with a subject, in no helpful order.
func writeMany(w *lt.World, n int) (path string) {
	path = filepath.Join(w.T.TempDir(), "people.csv")
	file, err := os.Create(path)
	w.Must(err)
	defer file.Close()
	to, hash := bufio.NewWriter(file), "$2b$10$"+strings.Repeat("a", 53)
	rows := []string{"account,username,subject,id,name,email,organization,password_hash\n"}
	for range n / 2 {
		name := strings.ReplaceAll(uuid.NewString(), "-", "")[:14] + "x"
		profile := fmt.Sprintf("Person %s,%[1]s@mail.example.net,Example University", name)
		rows = append(rows,
			fmt.Sprintf("%s,%[1]s@example.edu,,%s,%s,%s\n", name, uuid.NewString(), profile, hash),
			fmt.Sprintf("%s,%[1]s@north.example.edu,%s,%s,%s,\n", name, uuid.NewString(), uuid.NewString(), profile))
		_, err := to.WriteString(strings.Join(rows, ""))
		w.Must(err)
		rows = rows[:0]
	}
	w.Must(to.Flush())
	return path
}
