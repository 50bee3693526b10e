package main

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"testing"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/server"
	"github.com/lanyard-auth/lanyard/internal/transfer"
)

func TestImportAndExportCommands(t *testing.T) {
	f := newFolder(t)
	f.write("site.yaml", fmt.Sprintf(siteFile, "127.0.0.1:8080"))
	c, err := config.Load(filepath.Join(f.path, "site.yaml"))
	must(t, err)
	site, err := server.Open(t.Context(), c, server.Options{})
	must(t, err)
	defer func() { must(t, site.Close()) }()
	must(t, site.Declare(t.Context()))
	f.write("people.csv", "Staff\r\nAccount;Username;Name;Room\r\n1;kim;Ren\xE9e;12\r\n1;kim@guests.example.org;;\r\n")

	const load = "import people.csv -c site.yaml --ignore-column room"
	f.run("import -c site.yaml", 1, "name one file")
	f.run(load, 1, "people.csv: nothing was imported, because of 1 problem", `line 3: username: "kim" has no domain`)
	f.run(load+" --provider staff --dry-run", 0, "nothing was changed", "Would import 2 identities and 1 account")
	f.run(load+" --provider staff", 0, "Imported 2 identities and 1 account", "no password: 2 identities", "read as Windows-1252")

	f.run("export out.jsonl -c site.yaml --format xml", 1, `"xml" is not csv or jsonl`)
	f.run("export out.jsonl -c site.yaml", 0, "Exported 2 identities")
	f.run("export out.jsonl -c site.yaml", 1, "give --force")
	f.run("import out.jsonl -c site.yaml", 0, "left unchanged: 2 identities")
	says(t, "the export", f.run("export -c site.yaml", 0), "account,username,provider,subject,id,name,email,organization,primary,password_hash\n", ",Renée,")

	written, err := filepath.Glob(filepath.Join(f.path, "*out.jsonl*"))
	must(t, err)
	about, err := os.Stat(written[0])
	if must(t, err); len(written) != 1 || runtime.GOOS != "windows" && about.Mode().Perm() != 0o600 {
		t.Errorf("wrote %v, with the mode %v", written, about.Mode())
	}
}

func TestProgressIsDrawnForEachStage(t *testing.T) {
	var screen bytes.Buffer
	bar := progress{to: &screen, fileSize: 200}
	bar.show(transfer.Loading, 100, 0)
	bar.show(transfer.Writing, 1, 4)
	bar.clear()
	if says(t, "the screen", screen.String(), "Reading", "Writing", "%"); isTerminal(&screen) {
		t.Error("a buffer is taken for a terminal")
	}
}
