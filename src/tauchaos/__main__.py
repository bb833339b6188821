from tauchaos.cli import main

raise SystemExit(main())
