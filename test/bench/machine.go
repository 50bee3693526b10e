//go:build linux

package main

import (
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strconv"
	"strings"
	"time"
)

// tick is the unit of processor time in /proc.
const tick = 10 * time.Millisecond

// procLine returns the rest of the first line that has a prefix, or "".
func procLine(file, prefix string) string {
	text, _ := os.ReadFile(file)
	for line := range strings.Lines(string(text)) {
		if rest, ok := strings.CutPrefix(line, prefix); ok {
			return strings.Trim(rest, ": \t\n")
		}
	}
	return ""
}

// sumOf adds up some of the numbers on a line.
func sumOf(line string, places ...int) (sum int) {
	fields := strings.Fields(line)
	for _, place := range places {
		if place < len(fields) {
			n, _ := strconv.Atoi(fields[place])
			sum += n
		}
	}
	return sum
}

// stopwatch returns a function that says for how long a core has had work since, other than waiting for the disk.
func stopwatch(core int) func() time.Duration {
	idle := func() time.Duration {
		return tick * time.Duration(sumOf(procLine("/proc/stat", fmt.Sprintf("cpu%d ", core)), 3, 4))
	}
	began, before := time.Now(), idle()
	return func() time.Duration { return time.Since(began) - (idle() - before) }
}

func (p *process) children() (pids []string) {
	return strings.Fields(procLine(p.procFile(fmt.Sprintf("task/%d/children", p.pid)), ""))
}

// processorTime is that of a process and of its children, living or not.
func (p *process) processorTime() time.Duration {
	stat := procLine(p.procFile("stat"), "")
	total := tick * time.Duration(sumOf(stat[strings.LastIndex(stat, ")")+1:], 11, 12, 13, 14))
	for _, child := range p.children() {
		total += (&process{pid: sumOf(child, 0)}).processorTime()
	}
	return total
}

// forgetPeak makes peakMiB start again from the present.
func (p *process) forgetPeak() error { return os.WriteFile(p.procFile("clear_refs"), []byte("5"), 0) }

// peakMiB is the most memory that the process has had resident.
func (p *process) peakMiB() float64 {
	return float64(sumOf(procLine(p.procFile("status"), "VmHWM"), 0)) / 1024
}

func describeMachine(dataDir string) string {
	kind := "cores"
	if strings.Contains(procLine("/proc/cpuinfo", "flags"), "hypervisor") {
		kind = "virtual cores"
	}
	return fmt.Sprintf("%s (%s), %d %s, %.0f GiB of memory, Linux %s, data on %s",
		procLine("/proc/cpuinfo", "model name"), runtime.GOARCH, runtime.NumCPU(), kind, float64(sumOf(procLine("/proc/meminfo", "MemTotal"), 0))/(1<<20),
		procLine("/proc/sys/kernel/osrelease", ""), firstLine("findmnt", "--noheadings", "--output", "FSTYPE", "--target", dataDir))
}

// firstLine is for asking a program its version, which some answer with a failure.
func firstLine(program string, args ...string) string {
	printed, _ := exec.Command(program, args...).CombinedOutput()
	line, _, _ := strings.Cut(string(printed), "\n")
	return strings.TrimSpace(line)
}
