package edge

import "testing"

func TestCSVCellsStayText(t *testing.T) {
	for cell, want := range map[string]string{
		"=1+1": "'=1+1", "+47 22": "'+47 22", "-2": "'-2", "@SUM(A1)": "'@SUM(A1)", "＝1": "'＝1", " =1": "' =1", "\t=1": "'\t=1",
		"a;=1": "a;'=1", `a;"=1`: `"a;'""=1"`, "kim@example.edu": "kim@example.edu", "a,b": `"a,b"`, "Zoë": "Zoë",
	} {
		if got := string(CSV([][]string{{cell}}).body); got != "\uFEFF"+want+"\r\n" {
			t.Errorf("the cell %q is written %q, want %q", cell, got, want)
		}
	}
}
