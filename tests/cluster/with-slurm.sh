#!/usr/bin/env bash
# Runs a command beside a Slurm with two nodes on loopback, then stops that Slurm and removes its files.
# Needs root, and Debian's slurmctld, slurmd, slurm-client and munge.
set -euo pipefail
conf=${SLURM_CONF:-/etc/slurm/slurm.conf}
mark="# Written by the cluster test of tauchaos, process"

refuse() { echo "$1" >&2; exit 2; }
for existing in "$conf" /etc/slurm-llnl/slurm.conf /usr/local/etc/slurm.conf /run/slurm/conf/slurm.conf; do
    [ -e "$existing" ] || continue
    # Only a file that a killed run of this script left behind may go.
    owner=$(sed -n "1s/^$mark //p" "$existing")
    [ -n "$owner" ] && [ ! -d "/proc/$owner" ] ||
        refuse "This machine has a Slurm configuration of its own ($existing). Nothing was changed; use another machine."
done
[ -z "${SLURM_CONF:-}${SLURM_CONF_SERVER:-}" ] || refuse "This shell is set up for a Slurm of its own. Nothing was changed."
! grep -qsxE 'slurmctld|slurmd' /proc/[0-9]*/comm || refuse "Slurm is already running here. Nothing was changed."
for tool in slurmctld slurmd sbatch munged; do
    command -v $tool >/dev/null || refuse "$tool is missing: apt-get install slurmctld slurmd slurm-client munge"
done
[ "$(id -u)" = 0 ] || refuse "Starting Slurm needs root."

state=$(mktemp -d)
daemons=()
stop() {
    timeout 10 scancel --partition=test 2>/dev/null || true
    kill "${daemons[@]}" 2>/dev/null || true
    wait
    rm -rf "$conf" "$state"
}
trap stop EXIT
trap 'exit 1' INT TERM

chmod 755 "$state"
mkdir -p "$(dirname "$conf")" "$state/controller" "$state"/node{1,2}
(umask 077 && head -c 128 /dev/urandom >"$state/munge.key")
host=$(hostname -s)
cat >"$conf" <<CONF
$mark $$
ClusterName=tauchaos
SlurmctldHost=$host(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket=$state/munge.socket
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/%n
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/%n.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
MpiDefault=none
SelectType=select/cons_tres
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
MinJobAge=900
NodeName=node1 NodeHostname=$host NodeAddr=127.0.0.1 Port=17001 CPUs=2 RealMemory=16000
NodeName=node2 NodeHostname=$host NodeAddr=127.0.0.1 Port=17002 CPUs=2 RealMemory=16000
PartitionName=test Nodes=ALL Default=YES State=UP
CONF

munged --foreground --force --key-file="$state/munge.key" --socket="$state/munge.socket" \
    --pid-file="$state/munge.pid" --seed-file="$state/munge.seed" >"$state/munge.log" 2>&1 &
daemons+=($!)
for _ in $(seq 50); do [ -S "$state/munge.socket" ] || sleep 0.1; done
for daemon in slurmctld "slurmd -N node1" "slurmd -N node2"; do
    $daemon -D >"$state/$daemon.log" 2>&1 &
    daemons+=($!)
done
for _ in $(seq 30); do [ "$(sinfo -h -o %t 2>/dev/null)" = idle ] && break || sleep 1; done
[ "$(sinfo -h -o %t)" = idle ] || { tail -n 20 "$state"/*.log; refuse "Slurm did not start."; }
"$@"
