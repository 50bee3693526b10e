//go:build linux

package main

import (
	"bytes"
	"fmt"
	"strings"
)

// The chart has a background of its own, so it can be read even on a page whose theme is not the system's.
const chartHead = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %[1]d %[2]d" width="%[1]d" height="%[2]d" role="img">
<title>Requests a second on one core</title>
<style>
.page { fill: #fff } text { fill: #1f2328; font: 14px system-ui, sans-serif } .head { font-weight: 600 }
.lanyard { fill: #0b62c4 } .peer { fill: #6e7781 } .floor { fill: none; stroke: #6e7781 }
@media (prefers-color-scheme: dark) {
  .page { fill: #0d1117 } text { fill: #e6edf3 } .lanyard { fill: #58a6ff } .peer { fill: #8b949e } .floor { stroke: #8b949e }
}
</style>
<rect class="page" width="%[1]d" height="%[2]d" rx="6"/>
`

// drawChart draws the workloads that the peers have too, on one scale.
func (r results) drawChart() []byte {
	const width, margin, barsAt, longest, rowHeight = 720, 16, 180, 460, 24
	workloads, targets := []workload{introspect, credentials}, []string{floor, onSQLite, onPostgres, oidcProvider, keycloak}
	var most float64
	for _, w := range workloads {
		for _, t := range targets {
			if rates := r.rates(w, t); rates != nil {
				most = max(most, rates.median())
			}
		}
	}
	var body bytes.Buffer
	y := 0
	for _, w := range workloads {
		if r.rates(w, floor) == nil {
			continue
		}
		y += margin + rowHeight
		fmt.Fprintf(&body, `<text class="head" x="%d" y="%d">%s: requests a second on one core</text>`+"\n", margin, y-10, w.title)
		for _, t := range targets {
			rates, class := r.rates(w, t), "peer"
			switch {
			case rates == nil:
				continue
			case t == floor:
				class = "floor"
			case strings.HasPrefix(titles[t], "Lanyard"):
				class = "lanyard"
			}
			length := longest * rates.median() / most
			fmt.Fprintf(&body, `<text x="%d" y="%d">%s</text><rect class="%s" x="%d" y="%d" width="%.1f" height="18"/><text x="%.1f" y="%[2]d">%[9]s</text>`+"\n",
				margin, y+14, titles[t], class, barsAt, y, length, barsAt+length+6, whole(rates.median()))
			y += rowHeight
		}
	}
	return fmt.Appendf(nil, chartHead+"%[3]s</svg>\n", width, y+margin, body.Bytes())
}
