from symrel.cli.main import main

main()
