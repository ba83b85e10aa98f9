# Sourced by the checks. Sets `scans` to the real scans, or to synthetic volumes if those are absent.
if [[ -n $SHARED && -d $SHARED/scans ]]; then
    scans=("$SHARED"/scans/*.npy)
else
    echo "skipped: the real scans, for which synthetic volumes stand in"
    scans=()
    for volume in ct:f32 ct:u16 segmented:u8; do
        scans+=("$SCRATCH/scan_${volume/:/_}.npy")
        "$VOXTILE" -q synth "${volume%:*}" --dtype "${volume#*:}" --shape 64,104,112 -o "${scans[-1]}"
    done
fi
