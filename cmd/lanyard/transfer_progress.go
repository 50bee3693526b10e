package main

import (
	"cmp"
	"io"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/lanyard-auth/lanyard/internal/transfer"
)

func isTerminal(to io.Writer) bool {
	file, ok := to.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

// progress draws a bar for each stage of an import. A bar that cannot be drawn is no reason to stop.
type progress struct {
	to io.Writer
	// fileSize is zero for a pipe.
	fileSize int64

	stage transfer.Stage
	bar   *progressbar.ProgressBar
}

func (p *progress) show(stage transfer.Stage, done, total int64) {
	if stage != p.stage {
		p.clear()
		const unknown = -1
		p.stage, p.bar = stage, progressbar.NewOptions64(cmp.Or(total, p.fileSize, unknown),
			progressbar.OptionSetWriter(p.to), progressbar.OptionSetDescription(string(stage)),
			progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionSetRenderBlankState(true),
			// Only the reading goes at an even pace.
			progressbar.OptionSetPredictTime(stage == transfer.Loading), progressbar.OptionShowBytes(stage == transfer.Loading),
			progressbar.OptionClearOnFinish())
	}
	_ = p.bar.Set64(done)
}

func (p *progress) clear() {
	if p.bar != nil {
		_ = p.bar.Finish()
	}
}
