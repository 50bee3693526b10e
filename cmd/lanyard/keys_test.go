package main

import (
	"bufio"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

func TestKeysAndBackupsOfARunningService(t *testing.T) {
	f, address := newFolder(t), testpeer.ReserveAddress(t)
	site := fmt.Sprintf(siteFile, address)
	f.write("site.yaml", site)
	run := func(line string, wantCode int, phrases ...string) string {
		t.Helper()
		return f.run(line+" --config site.yaml", wantCode, phrases...)
	}
	run("backup early.backup", 1, "nothing to back up")
	run("keys list", 1, "run lanyard serve first")

	service := f.command("serve --config site.yaml")
	stderr, err := service.StderrPipe()
	must(t, err)
	must(t, service.Start())
	log := bufio.NewReader(stderr)
	readUntil(t, log, "there is no operator")
	stillServes := func() {
		t.Helper()
		reply, err := http.PostForm("http://"+address+"/v2/oauth2/token", url.Values{
			"grant_type": {"client_credentials"}, "scope": {"openid"},
			"client_id": {"00000000-0000-4000-8000-000000000001"}, "client_secret": {"robot-secret-0123456789-0123456789"},
		})
		must(t, err)
		defer reply.Body.Close()
		body, err := io.ReadAll(reply.Body)
		must(t, err)
		says(t, "the token endpoint", string(body), "access_token")
	}
	stillServes()

	run("backup old.backup", 0, "checked that it restores", "from SQLite")
	run("backup old.backup", 1, "exists")
	run("backup absent/new.backup", 1, "cannot write to absent")
	run("backup", 1, "name one backup file")
	run("restore old.backup --overwrite", 1, "stop every node first")

	run("keys rotate", 0, "Key 7 (token): in use", "(signing ES256): published; signs from", "Values sealed again")
	run("keys rotate digest", 1, "token, signing, column or master")
	run("keys retire", 1, "or else --all")
	run("keys retire seven", 1, "not a key's ID")
	run("keys retire 3", 1, "the digest key")
	run("keys retire 1 7", 0, "Retired: 1 7", "Key 12 (token): in use")

	// The node takes up a generated key, and then a configured one, without a restart.
	run("keys rotate master", 0, "is in use, in place of", "master.key.old-")
	stillServes()
	f.write("next.key", strings.Repeat("cd", 32))
	f.write("site.yaml", site+"keys: {next_master_key_file: next.key}\n")
	run("keys rotate master", 0, "make it master_key")
	stillServes()
	f.write("site.yaml", site+"master_key_file: next.key\n")
	run("keys list", 0, "signing RS256", "replaced", address+" holds")

	must(t, service.Process.Signal(syscall.SIGTERM))
	readUntil(t, log, `"msg":"stopped"`)
	must(t, service.Wait())
	run("keys retire --all", 0, "(column): in use", "Values sealed again")
	run("keys list", 0, "No node is serving")

	run("restore old.backup --check", 1, "another master key", "--master-key-file")
	oldKeys, err := filepath.Glob(filepath.Join(f.path, "lanyard-data", "master.key.old-*"))
	must(t, err)
	withOldKey := "restore old.backup --master-key-file lanyard-data/" + filepath.Base(oldKeys[0])
	run(withOldKey, 1, "add --overwrite")
	run(withOldKey+" --overwrite --end-tokens", 0, "lanyard.db.replaced-", "has been ended")
	run("keys list", 0, "1   token")

	// A new machine has no key of its own, and takes the backup's.
	f.write("new.yaml", site+"data_dir: new\n")
	f.run("restore old.backup --config new.yaml", 1, "master.key")
	f.run(withOldKey+" --config new.yaml", 0, "revoked since the backup work again")
	f.run("restore old.backup --check --config new.yaml", 0, "old.backup restores")
	if file, err := os.Stat(filepath.Join(f.path, "old.backup")); err != nil || file.Mode().Perm() != 0o600 {
		t.Errorf("the backup is not private: %v, %v", file, err)
	}
}
